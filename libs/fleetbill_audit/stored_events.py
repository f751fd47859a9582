"""Decides which stored events can be trusted: by their records in Kafka, and by their checksums."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fleetbill_audit.originals import Originals, event_name, readable_event
from fleetbill_audit.report import Difference, Report
from fleetbill_contracts.events import Event
from fleetbill_runtime.event_store.pack_format import DamagedPackError
from fleetbill_runtime.event_store.rows import StoredRow, is_intact


@dataclass
class StoredEvents:
    originals: Originals
    report: Report
    # By service, the accounts that have an altered event. "" stands for a catalog.
    _restorable: dict[str, set[str]] = field(default_factory=dict)
    _unrestorable: dict[str, set[str]] = field(default_factory=dict)
    _catalogs_screened: set[str] = field(default_factory=set)

    async def compare_with_kafka(self, account: str | None, services: Sequence[str] = ()) -> None:
        """All services' events, unless some are named."""
        async for service, original, what in self.originals.altered(
            services or list(self.originals.stores), account
        ):
            event = original.event
            self._restorable.setdefault(service, set()).add(event.account)
            what = f"in the {service} store, {event_name(event)} {what}"
            self.report.differences.append(
                Difference("events", event.account or None, what, service, from_kafka=True)
            )

    def report_damage(self, service: str, damage: DamagedPackError) -> None:
        difference = Difference("records", None, f"in the {service} store, {damage}")
        if difference not in self.report.differences:
            self.report.differences.append(difference)

    def distrusted(self, service: str) -> set[str]:
        return self._restorable.get(service, set()) | self._unrestorable.get(service, set())

    def screen(self, service: str, rows: Sequence[StoredRow]) -> dict[str, list[tuple[StoredRow, Event]]]:
        """Reports what fails its checksum, unless it is voided. Returns the readable rows by account."""
        voided = {row["target"] for row in rows}
        reported = set(self._restorable.get(service, ()))
        if service in self._catalogs_screened:
            reported.add("")  # Every batch has the catalogs.
        self._catalogs_screened.add(service)
        readable: dict[str, list[tuple[StoredRow, Event]]] = {}
        for row in rows:
            account, event = row["account"], readable_event(row)
            if event is not None:
                readable.setdefault(account, []).append((row, event))
            if account in reported or row["key"] in voided:
                continue
            intact = is_intact(row)
            if event is None or intact is False:
                self._unrestorable.setdefault(service, set()).add(account)
                name = event_name(event) if event else f"{row['type']} of {row['subject']!r}"
                what = f"in the {service} store, {name} was altered, and Kafka does not have the original"
                self.report.differences.append(Difference("events", account or None, what))
            elif intact is None and not self.originals.has_record_of(event.topic, row):
                self.report.unverified[service, account] += 1
        return readable
