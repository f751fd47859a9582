"""A subject's share of a line. Its quantity comes from the meter's rules, and its price from the line."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Final, NamedTuple

from fleetbill_contracts.invoices import WITH_ADVANCE, Line
from fleetbill_contracts.messages import Offsets
from fleetbill_contracts.usage import UsageLine
from fleetbill_contracts.views.asking import Page
from fleetbill_contracts.views.lines import Contributions, ContributionSearch, LineContribution, Side, Subject
from fleetbill_core.calendar import Month, parse_month
from fleetbill_core.errors import RefusedError
from fleetbill_core.money import exact, number_text
from fleetbill_core.tally import Tally
from fleetbill_metering.account_config import AccountConfig
from fleetbill_metering.meter import Meter
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.paging import listed
from fleetbill_runtime.views.past import config_at, last_instant_for

_ZERO: Final = Fraction()


class Share(NamedTuple):
    quantity: Fraction
    detail: str = ""
    amount: Fraction | None = None  # None at the line's average price
    subjects: tuple[Subject, ...] = ()


@dataclass(frozen=True)
class Standpoint:
    """One side of a line, with the account config that it was made under."""

    line: Line
    cut: Offsets | None
    config: AccountConfig

    @property
    def month(self) -> Month:
        return parse_month(self.line.month)

    @property
    def price(self) -> Fraction:
        return exact(self.line.unrounded) / exact(self.line.exact_quantity)

    def counts(self, meter: Meter, tally: Tally) -> list[UsageLine]:
        """What the meter would count on this line if the subject were the account's only one."""
        line, month = self.line, self.month
        months = (month - 1, month) if month == self.config.first or WITH_ADVANCE in line.facts else (month,)
        return [
            count
            for usage_month in months
            for count in meter.usage(tally.in_month(usage_month), self.config, {}).counts
            if (count.item, count.sku, count.variant, count.group, count.period)
            == (line.item, line.sku, line.variant, line.group, line.period)
            and (usage_month == month or count.period == line.month)
        ]


Shares = Callable[[Standpoint], Mapping[str, Share]]  # by label


@dataclass(frozen=True)
class Comparison:
    now: Standpoint | None
    was: Standpoint | None
    late: bool

    @classmethod
    async def of(cls, at: Reading, question: ContributionSearch) -> "Comparison":
        async def standpoint(side: Side | None) -> Standpoint | None:
            return Standpoint(side.line, side.cut, await config_at(at, side.cut)) if side else None

        now, was = await standpoint(question.sides.now), await standpoint(question.sides.was)
        if now is None and was is None:
            raise RefusedError("The invoice that this line corrects is not in the store.")
        return cls(now, was, late=now is None or now.line.late)

    @property
    def sides(self) -> list[Standpoint]:
        """The latest first."""
        return [side for side in (self.now, self.was) if side]

    @property
    def same_config(self) -> bool:
        """If so, only a subject's own events can have changed its quantity."""

        def known(side: Standpoint) -> object:
            versions = (side.config.find_catalog_version(side.month + step) for step in (0, 1))
            events = [event for event in side.config.events if event.time <= last_instant_for(side.month)]
            return events, [version and version.catalog for version in versions]

        return self.now is not None and self.was is not None and known(self.now) == known(self.was)

    def part(self, label: str, share_of: Callable[[Standpoint], Share | None]) -> LineContribution | None:
        now, was = (share_of(side) if side else None for side in (self.now, self.was))
        if (shown := now or was) is None:
            return None
        new, old = (share.quantity if share else _ZERO for share in (now, was))
        amount = (new - old) * self.sides[0].price
        if shown.amount is not None:
            amount = ((now and now.amount) or _ZERO) - ((was and was.amount) or _ZERO)
        if not amount and new == old:
            return None
        return LineContribution(
            label=label,
            detail=shown.detail if now else "",
            subjects=list(shown.subjects),
            quantity=number_text(new - old),
            was=number_text(old) if self.late else None,
            now=number_text(new) if self.late else None,
            amount=number_text(amount),
            exact_amount=str(amount),
        )

    def parts(self, shares_of: Shares) -> list[LineContribution]:
        shares = {id(side): shares_of(side) for side in self.sides}

        def part(label: str) -> LineContribution | None:
            return self.part(label, lambda side: shares[id(side)].get(label))

        return list(
            filter(None, map(part, {label: None for of_side in shares.values() for label in of_side}))
        )

    def repricing(self) -> list[LineContribution]:
        """Changes are valued at today's average price, so what was billed at another is a part of its own."""
        if self.now is None or self.was is None:
            return []
        before = exact(self.was.line.exact_quantity)
        amount = before * (self.now.price - self.was.price)
        if number_text(amount) == "0":
            return []
        detail = (
            f"{number_text(before)} at {number_text(self.now.price)} instead of {number_text(self.was.price)}"
        )
        price = "average price" if len(self.now.line.bands) > 1 else "price"
        label = f"New {price} for what was billed before"
        return [
            LineContribution(label=label, detail=detail, amount=number_text(amount), exact_amount=str(amount))
        ]

    async def short_list(
        self, question: ContributionSearch, shares_of: Shares, *, priced: bool = False
    ) -> Contributions:
        """For parts that come from the account config alone. With `priced`, each share has its own amount."""
        page = await listed(question, self.parts(shares_of), "label")
        return answer(page, [] if priced else self.repricing())


def answer(
    page: Page[LineContribution], common: list[LineContribution], slack: Fraction = _ZERO
) -> Contributions:
    return Contributions(items=page.items, next=page.next, common=common, slack=str(slack))
