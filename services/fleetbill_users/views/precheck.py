"""Reads what is needed to check an action on users or a licence order."""

from collections.abc import Sequence
from typing import Final

from fleetbill_contracts.events import Event
from fleetbill_contracts.views.events import Verdict
from fleetbill_metering.action_checks import any_holds
from fleetbill_runtime.event_store.loading import histories
from fleetbill_runtime.event_store.rows import account_hash
from fleetbill_runtime.postgres.queries import Queries
from fleetbill_runtime.slicing import in_slices
from fleetbill_runtime.views.answering import Reading
from fleetbill_runtime.views.proposals import with_histories
from fleetbill_users.domain.action_checks import check_order_action, check_user_action, email_of, with_login
from fleetbill_users.domain.meter import METER
from fleetbill_users.views.subjects import default_type

SQL: Final = Queries("fleetbill_users", "views/precheck.sql")


async def _email_taken(at: Reading, event: Event, accounts: list[str]) -> bool:
    email = email_of([event])
    for account in accounts if email else ():
        rows = await at.connection.fetch(SQL.may_have_email, account_hash(account), account, email)
        others = {(account, row["subject"]) for row in rows} - {(at.account, event.subject)}
        async for some in in_slices(sorted(others)):
            if email in map(email_of, (await histories(at.connection, some)).values()):
                return True
    return False


async def judge_all(at: Reading, events: Sequence[Event]) -> list[Verdict]:
    config, default, verdicts = await at.config(), await default_type(at), []
    family = sorted(config.family)
    async for some in with_histories(at, events):
        may_hold = any_holds(
            METER, ([*history, *with_login(event)] for event, history in some), config, at.month()
        )
        for event, history in some:
            taken = await _email_taken(at, event, family)
            verdicts.append(check_user_action(event, history, config, default, taken, may_hold=may_hold))
    return verdicts


async def judge(at: Reading, event: Event) -> Verdict:
    if event.type.startswith("licences."):
        return check_order_action(event, await at.config())
    return (await judge_all(at, [event]))[0]
