"""What publishing a catalog version would do: its warnings, what differs, and each account's open invoices."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Final

from pydantic import Field

from fleetbill_contracts.catalog import Catalog
from fleetbill_contracts.events import Event
from fleetbill_contracts.fields import Period
from fleetbill_contracts.usage import Published
from fleetbill_contracts.views import trials
from fleetbill_contracts.views.asking import About, Asker
from fleetbill_contracts.views.operations import WarningRow
from fleetbill_contracts.views.trials import MAX_RECOUNTED, AccountEffect, Draft, InvoiceEffect, TrialPlan
from fleetbill_core.calendar import Month, month_name, month_text, parse_month
from fleetbill_core.money import amount_text, exact, minor_digits
from fleetbill_documents.price_lists import LONG_TERMS, whole_catalog
from fleetbill_documents.price_wording import counted
from fleetbill_portal.catalogs.price_lists import ChangeRow, PriceRow, change_rows, price_rows
from fleetbill_portal.catalogs.trials import Trial

COLUMNS: Final = ("account", "name", "period", "currency", "before", "after", "change", "remark")


class MonthTotal(Published):
    """Of one month's invoices in one currency, with tax. Those that are held on either side are left out."""

    period: Period
    currency: str
    invoices: int
    changed: int
    before: str
    after: str
    change: str
    late_change: str = Field(description="How much of the change corrects closed months, before tax.")


class CatalogPreview(Published):
    catalog: str
    first: Period = Field(description="Its `from`.")
    last: Period | None = Field(description="The month before the next version; null if none follows.")
    compared_with: Period | None = Field(
        description="The `from` of the version that its first month has so far."
    )
    basis: str = Field(
        description="Pass it when you publish, to be refused if another version came meanwhile."
    )
    prices: list[PriceRow]
    changes: list[ChangeRow]
    warnings: list[WarningRow]
    notes: list[str] = Field(description="What the figures do not include.")
    through: Period = Field(description="The last month whose invoices are worked out.")
    totals: list[MonthTotal]
    accounts: list[AccountEffect] = Field(description="All that it can concern, the largest change first.")


def starting_in(draft: Event, period: str | None) -> Event:
    """To try a version on the usage of months that have been."""
    return draft._replace(data=draft.data | {"from": period}) if period else draft


async def preview(
    asker: Asker, draft: Event, meters: Sequence[str], max_recounted: int = MAX_RECOUNTED
) -> CatalogPreview:
    """`meters` are those that a close would wait for."""
    event = draft.as_cloudevent()
    plan = await asker.ask(trials.PLAN, Draft(event=event), About(fresh=True))
    trial = Trial(asker, event, plan, meters, max_recounted)
    accounts = [effect async for effect in trial.effects()]
    accounts.sort(key=lambda effect: (-_largest_change(effect), effect.account))
    behind = sorted(trial.behind | ({"invoicing"} if plan.behind else set()))
    changes = change_rows(plan.replaced.data, draft.data) if plan.replaced else []
    notes = list(_notes(plan, parse_month(draft.data["from"]), behind, accounts))
    if any(row.term in LONG_TERMS for row in changes):
        notes.append(
            f"SIM terms and annual licences that renew after {month_name(plan.through)} are not included."
        )
    return CatalogPreview(
        catalog=draft.subject,
        first=draft.data["from"],
        last=plan.last,
        compared_with=plan.replaced and plan.replaced.first,
        basis=plan.basis,
        prices=price_rows(whole_catalog(Catalog.model_validate(draft.data))),
        changes=changes,
        warnings=plan.warnings,
        notes=notes,
        through=month_text(plan.through),
        totals=_totals(invoice for effect in accounts for invoice in effect.invoices),
        accounts=accounts,
    )


def _largest_change(effect: AccountEffect) -> Fraction:
    return max((abs(exact(invoice.change or "0")) for invoice in effect.invoices), default=Fraction())


def _notes(plan: TrialPlan, start: Month, behind: list[str], accounts: list[AccountEffect]) -> Iterator[str]:
    if plan.outranked:
        yield "A version with the same first month is dated in the future, and would win over this one. Void it first."
    if behind:
        yield f"These services have not caught up, so the newest events may be missing: {', '.join(behind)}."
    if missing := sum(effect.not_worked_out is not None for effect in accounts):
        yield f"The totals leave out {counted(missing, 'account')} whose invoices could not be worked out."
    if plan.joining_later:
        later = counted(plan.joining_later, "account")
        yield f"The figures end with {month_name(plan.through)}, before {later} will begin to use this catalog."
    if start > plan.through:
        yield f"{month_name(start)} is too far ahead to work out, so its invoices are not included."
    elif start > plan.running:
        yield (
            f"{month_name(start)} has not begun. Its figures have the devices, plans, SIMs and users as they stand, "
            "but no data traffic, consumption or other usage that is still to come."
        )


def _totals(invoices: Iterable[InvoiceEffect]) -> list[MonthTotal]:
    sums: dict[tuple[str, str], list[tuple[Fraction, Fraction, Fraction, bool]]] = {}
    for invoice in invoices:
        if invoice.before and invoice.after and invoice.change is not None:
            corrected = exact(invoice.after.late) - exact(invoice.before.late)
            amounts = exact(invoice.before.total), exact(invoice.after.total), corrected, invoice.changed
            sums.setdefault((invoice.period, invoice.after.currency), []).append(amounts)
    totals = []
    for (period, currency), rows in sorted(sums.items()):
        before, after, late, changed = map(sum, zip(*rows, strict=True))
        digits = minor_digits(currency)
        totals.append(
            MonthTotal(
                period=period,
                currency=currency,
                invoices=len(rows),
                changed=changed,
                before=amount_text(before, digits),
                after=amount_text(after, digits),
                change=amount_text(after - before, digits),
                late_change=amount_text(late, digits),
            )
        )
    return totals


def remark(effect: AccountEffect) -> str:
    """What the figures alone do not say of an account; empty for most."""
    before, after = effect.held_before, effect.held_after
    if effect.not_worked_out:
        return f"Not worked out: {effect.not_worked_out}."
    if after:
        how = "Would be held" if effect.is_newly_held else "Stays held"
        return f"{how} from its invoice for {month_name(parse_month(after.period))}: {after.reason}."
    waits = [invoice for invoice in effect.invoices if invoice.after and invoice.after.needs_approval]
    approval = [
        f"Its invoice for {month_name(parse_month(i.period))} would wait for approval of its late lines."
        for i in waits
    ]
    return " ".join([*(["Would no longer be held."] if before else []), *approval])


def table_rows(shown: CatalogPreview) -> Iterator[tuple[str | None, ...]]:
    """Under COLUMNS: a row for each invoice, or for an account that has none but a remark."""
    for effect in shown.accounts:
        said = remark(effect)
        for invoice in effect.invoices:
            was, becomes = invoice.before, invoice.after
            currencies = " to ".join(dict.fromkeys(side.currency for side in (was, becomes) if side))
            totals = (side.total if side else None for side in (was, becomes))
            yield effect.account, effect.name, invoice.period, currencies, *totals, invoice.change, said
        if said and not effect.invoices:
            yield effect.account, effect.name, None, None, None, None, None, said
