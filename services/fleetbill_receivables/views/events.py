"""An account's payment events, and whether one more would fit."""

from operator import itemgetter

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.asking import Page
from fleetbill_contracts.views.events import EventSearch, StoredEvent, Verdict
from fleetbill_core.calendar import DAY
from fleetbill_receivables.domain.action_checks import misfit
from fleetbill_receivables.store.ledgers import load_ledgers
from fleetbill_runtime.event_store.reading import all_rows
from fleetbill_runtime.event_store.rows import SUBJECT_BUCKET, to_event
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.event_lists import stored_event
from fleetbill_runtime.views.paging import listed


async def payment_events(at: Reading, question: EventSearch) -> Page[StoredEvent]:
    """Newest first, voided ones too."""
    [ledger] = await load_ledgers(at.connection, [at.account])
    rows = await all_rows(at.connection, [at.account])
    voided, shown = {row["target"] for row in rows}, []
    for row in sorted(rows, key=itemgetter("at", "key"), reverse=True):
        is_wanted = at.subject in ("", row["subject"]) and row["type"] in (question.types or [row["type"]])
        if row["shelf"] == SUBJECT_BUCKET and is_wanted:
            event = to_event(row)
            shown.append(
                stored_event(row, event, voided=row["key"] in voided, ignored=ledger.why_ignored(event))
            )
    return await listed(question, shown, "type", "subject", "id")


async def judge(at: Reading, event: Event) -> Verdict:
    [ledger] = await load_ledgers(at.connection, [event.account])
    return Verdict(misfit=misfit(ledger, event, at.now // DAY))
