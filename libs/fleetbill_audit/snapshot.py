"""Some accounts as a meter's store has them at one instant: their events, and how far they are aggregated."""

from dataclasses import dataclass, field
from uuid import UUID

from asyncpg import Record

from fleetbill_audit.report import SQL
from fleetbill_contracts.events import Event
from fleetbill_core.calendar import BEGINNING, NEVER, Month
from fleetbill_metering.event_set import EventSet, configs_of_all
from fleetbill_metering.meter import Meter
from fleetbill_runtime.event_store.loading import families
from fleetbill_runtime.event_store.reading import all_rows
from fleetbill_runtime.event_store.rows import StoredRow
from fleetbill_runtime.meters.notices import caused
from fleetbill_runtime.meters.work import first_month_changed
from fleetbill_runtime.postgres.store import Store
from fleetbill_simulation.pipeline import Metered, events_on, measure


@dataclass(slots=True)
class State:
    revision: int = 0
    horizon: Month | None = None
    moving: Month = NEVER  # From this month on, the revision need not be what the events give.
    marks: frozenset[int] = frozenset()  # the watermarks of the batches whose work is waiting

    @classmethod
    def of(cls, row: Record) -> "State":
        voided = None if row["voided_at"] is None else first_month_changed(row["voided_at"])
        moving = min(month for month in (row["moving"], voided, NEVER) if month is not None)
        moving = BEGINNING if row["horizon"] is None else moving
        return cls(row["revision"], row["horizon"], moving, frozenset(row["marks"]))


@dataclass
class Snapshot:
    states: dict[str, State]
    family_of: dict[str, set[str]]
    rows: list[StoredRow]
    notices: dict[str, dict[UUID, Record]]  # by account
    stored: dict[str, list[tuple[StoredRow, Event]]] = field(
        default_factory=dict
    )  # the readable rows, by account

    @classmethod
    async def take(cls, store: Store, names: list[str]) -> "Snapshot":
        async with store.transaction("repeatable_read") as connection:
            related = await families(connection, names)
            family_states = {
                row["account"]: State.of(row) for row in await connection.fetch(SQL.states, list(related))
            }
            rows = await all_rows(connection, ["", *related])
            notices = await caused(connection, names)
        states = {name: family_states.get(name) or State() for name in names}
        moving: dict[str, Month] = {}
        for name, state in states.items():
            if name not in moving:
                months = (family_states[member].moving for member in related[name] if member in family_states)
                moving |= dict.fromkeys(related[name], min(months, default=NEVER))
            state.moving = moving[name]
        return cls(states, related, rows, notices)

    def with_relatives(self, accounts: set[str]) -> set[str]:
        """The accounts whose counts depend on these ones' events. All depend on the catalogs, whose account is ""."""
        dependent = set(self.family_of) if "" in accounts else set()
        for account in accounts.intersection(self.family_of):
            if account not in dependent:
                dependent |= self.family_of[account]
        return dependent

    def recount(self, meter: Meter, now: Month) -> dict[str, Metered | Exception]:
        """From the events alone, as `simulate` would."""
        try:
            standing = EventSet(event for rows in self.stored.values() for _, event in rows).standing()
            everyone = configs_of_all(standing, also=self.states)
        except Exception as error:
            return dict.fromkeys(self.states, error)
        events = events_on(standing, meter.topics)
        recounted: dict[str, Metered | Exception] = {}
        for name, state in self.states.items():
            if state.moving != NEVER and state.moving <= everyone[name].first:
                state.moving = BEGINNING
            try:
                recounted[name] = measure(meter, events, everyone[name], state.horizon or now)
            except Exception as error:
                recounted[name] = error
        return recounted
