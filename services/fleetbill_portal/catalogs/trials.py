"""Runs a trial through the services: the meters count, rating prices, and invoicing drafts. Nothing is stored."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Final

from fleetbill_contracts.usage import Usage
from fleetbill_contracts.views import trials
from fleetbill_contracts.views.asking import About, Asker
from fleetbill_contracts.views.trials import (
    AccountEffect,
    AccountGroup,
    InvoiceTrial,
    TrialPlan,
    TriedCharges,
    TriedUsage,
    Unrated,
    UsageTrial,
)

_ACCOUNTS_AT_ONCE: Final = 250
_LINES_AT_ONCE: Final = 20_000
MAX_LINES: Final = 150_000  # of one payer and its accounts, over all months and both sides


def _chunks(groups: Iterable[tuple[AccountGroup, int]], room: int) -> Iterator[list[AccountGroup]]:
    """Each group comes with its size. One that is larger than the room is alone."""
    chunk: list[AccountGroup] = []
    taken = 0
    for group, size in groups:
        if chunk and taken + size > room:
            yield chunk
            chunk, taken = [], 0
        chunk.append(group)
        taken += size
    if chunk:
        yield chunk


def _metered(groups: Iterable[AccountGroup]) -> list[str]:
    return sorted({name for group in groups for name in group.metered})


def _messages(usage: TriedUsage) -> list[Usage]:
    return [*usage.before, *(usage.after or ())]


@dataclass
class Trial:
    asker: Asker
    event: dict[str, Any]
    plan: TrialPlan
    meters: Sequence[str]
    max_recounted: int
    behind: set[str] = field(default_factory=set)  # the meters that had not caught up
    _waited_for: set[str] = field(default_factory=set)

    async def effects(self) -> AsyncIterator[AccountEffect]:
        for groups in _chunks(((group, len(group.metered)) for group in self.plan.groups), _ACCOUNTS_AT_ONCE):
            usage: dict[str, list[TriedUsage]] = {name: [] for name in _metered(groups)}
            for of_meter in await asyncio.gather(*(self._usage(meter, list(usage)) for meter in self.meters)):
                for tried in of_meter:
                    usage[tried.account].append(tried)
            sized = []
            for group in groups:
                of_group = [tried for name in group.metered for tried in usage[name]]
                lines = sum(len(message.counts) + 1 for tried in of_group for message in _messages(tried))
                if obstacle := _obstacle(group, of_group, lines):
                    for name in group.invoiced:
                        yield AccountEffect(account=name, name=name, not_worked_out=obstacle)
                else:
                    sized.append((group, lines))
            for some in _chunks(sized, _LINES_AT_ONCE):
                for effect in await self._invoices(
                    some, [tried for name in _metered(some) for tried in usage[name]]
                ):
                    yield effect

    @property
    def _span(self) -> dict[str, Any]:
        return {"event": self.event, "since": self.plan.since, "through": self.plan.through}

    async def _usage(self, meter: str, accounts: list[str]) -> list[TriedUsage]:
        tried: list[TriedUsage] = []
        while some := accounts[len(tried) : len(tried) + _ACCOUNTS_AT_ONCE]:
            question = UsageTrial(**self._span, accounts=some, max_recounted=self.max_recounted)
            answer = await self.asker.ask(
                trials.USAGE.of(meter), question, About(fresh=meter not in self._waited_for)
            )
            self._waited_for.add(meter)
            if answer.behind:
                self.behind.add(meter)
            tried += answer.accounts
        return tried

    async def _invoices(self, groups: list[AccountGroup], usage: list[TriedUsage]) -> list[AccountEffect]:
        unrated = Unrated(usage=[message for tried in usage for message in _messages(tried)])
        rated = iter((await self.asker.ask(trials.RATED, unrated, About())).charges)
        charges = [
            TriedCharges(
                account=tried.account,
                before=list(islice(rated, len(tried.before))),
                after=None if tried.after is None else list(islice(rated, len(tried.after))),
            )
            for tried in usage
            if _messages(tried)
        ]
        names = [name for group in groups for name in group.invoiced]
        question = InvoiceTrial(**self._span, accounts=names, charges=charges)
        return (await self.asker.ask(trials.INVOICES, question, About())).accounts


def _obstacle(group: AccountGroup, usage: Iterable[TriedUsage], lines: int) -> str | None:
    """An invoice with a part missing would be wrong, so the whole group is left out."""
    for tried in usage:
        if tried.failure:
            return (
                tried.failure
                if group.invoiced == [tried.account]
                else f"for {tried.account!r}, {tried.failure}"
            )
    if lines > MAX_LINES:
        return f"it has more than {MAX_LINES:,} lines to work out, with the accounts that share its payer"
    return None
