"""Invoicing's part in a trial of a catalog: it drafts the open months with the charges that it is given."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from fleetbill_contracts.usage import Charges
from fleetbill_contracts.views.trials import AccountEffect, InvoiceTrial, TriedCharges, TriedInvoices
from fleetbill_core.calendar import Instant, Month, parse_month
from fleetbill_invoicing.domain.books import Books
from fleetbill_invoicing.domain.effects import Outcome, effect_on, first_held_close, first_open
from fleetbill_invoicing.domain.rules import Drafting, Drafts, buyer_at
from fleetbill_invoicing.store.loading import load_books
from fleetbill_invoicing.store.pacing import OutOfTimeError, Pace
from fleetbill_metering.account_config import AccountConfig
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.drafts import with_draft


async def tried_invoices(at: Reading, trial: InvoiceTrial) -> TriedInvoices:
    loaded = await load_books(at.connection, trial.accounts, trial.through, since=trial.since)
    if not loaded:
        return TriedInvoices(accounts=[])
    everyone = next(iter(loaded.values())).books.accounts
    drafted, pace = await with_draft(at.connection, everyone, trial), Pace(at.connection)
    by_account: dict[str, list[TriedCharges]] = {}
    for charges in trial.charges:
        by_account.setdefault(charges.account, []).append(charges)
    effects = []
    for account, entry in sorted(loaded.items()):
        books, name = entry.books, buyer_at(entry.books.config, at.now).name
        tried = [
            charges
            for source in (books.config, *books.pays_for)
            for charges in by_account.get(source.account, ())
        ]
        before = _restated(books, everyone, trial.since, [charges.before for charges in tried])
        with_it = [charges.before if charges.after is None else charges.after for charges in tried]
        after = _restated(books, drafted, trial.since, with_it)
        try:
            outcomes = [await _outcome(side, trial.through, at.now, pace) for side in (before, after)]
        except OutOfTimeError as error:
            effects.append(AccountEffect(account=account, name=name, not_worked_out=str(error)))
        else:
            effects.append(effect_on(name, *outcomes))
    return TriedInvoices(accounts=effects)


def _restated(
    books: Books, configs: Mapping[str, AccountConfig], since: Month, charges: Iterable[Sequence[Charges]]
) -> Books:
    """A copy of the books with those configs, and with those charges in place of its own from a month on."""
    restated = replace(
        books,
        config=configs[books.config.account],
        accounts=configs,
        pays_for=[configs[other.account] for other in books.pays_for],
        since=min(books.since, since),
        charges={month: messages for month, messages in books.charges.items() if month < since},
        charges_paid_for={month: paid for month, paid in books.charges_paid_for.items() if month < since},
        meter_holds={
            account: {month: reason for month, reason in holds.items() if month < since}
            for account, holds in books.meter_holds.items()
        },
        numbers=dict(books.numbers),
    )
    # Of several meters that hold a month, the store names the first by name. Here the last one added wins.
    messages = (message for of_meter in charges for message in of_meter)
    restated.add_charges(sorted(messages, key=lambda message: message.meter, reverse=True))
    return restated


async def _outcome(books: Books, through: Month, now: Instant, pace: Pace) -> Outcome:
    hold = first_held_close(books, through)
    drafting = Drafting(books, hold.month - 1 if hold else through, review=False, at=now)
    drafts = await pace.draft(drafting) if first_open(books) <= drafting.through else Drafts()
    invoices = {parse_month(invoice.period): invoice for invoice in drafts.invoices}
    return Outcome(books.config, invoices, drafts.hold or hold)
