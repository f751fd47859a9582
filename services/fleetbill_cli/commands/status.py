"""fleetbill status"""

from dataclasses import asdict
from typing import Any, Final

from fleetbill_cli import connecting, output
from fleetbill_cli.warnings import print_warnings, warnings_json
from fleetbill_contracts.views.delivery import ChannelSummary
from fleetbill_core.calendar import month_text
from fleetbill_core.errors import RefusedError
from fleetbill_operations.status import InstallationStatus, installation_status
from fleetbill_runtime.config.environment import load_settings

_COLUMN_OF_COUNT: Final = {
    "replicas": ">Replicas",
    "lag": ">Lag",
    "unsettled": ">Pending work",
    "outbox": ">Outbox",
    "dead_letters": ">Dead letters",
}


def _service_json(status: InstallationStatus, name: str) -> dict[str, Any]:
    fields: dict[str, Any] = {"alive": False}
    if service := status.services[name]:
        fields = {"alive": service.replicas > 0, **asdict(service)}
        del fields["closed_through"]
    if name == "delivery" and service:
        fields["failed"] = sum(row.failed + row.held + row.incomplete for row in status.deliveries)
        fields["channels"] = [row.model_dump() for row in status.deliveries]
    if name in status.errors:
        fields["error"] = status.errors[name]
    return fields


def _row(name: str, service: dict[str, Any]) -> list[str]:
    counts = [f"{service[count]:,}" if count in service else "?" for count in _COLUMN_OF_COUNT]
    return [name, "yes" if service["alive"] else "no", *counts]


def _print_deliveries(channels: list[ChannelSummary]) -> None:
    states = ("queued", "retrying", "failed", "held", "incomplete")
    rows = (
        [row.channel, "yes" if row.sending else "no", *(f"{getattr(row, state):,}" for state in states)]
        for row in channels
    )
    output.print_table(["Delivery", "Sending", *(f">{state.title()}" for state in states)], rows)
    if any(row.retrying or row.failed or row.held or row.incomplete for row in channels):
        output.result("Some deliveries have a problem. See `fleetbill deliveries list`.", style="yellow")


def command(as_json: output.JsonFlag = False) -> None:
    """Show how each service is doing, the accounts that are held, the last closed month, and warnings."""
    status = connecting.run(installation_status(load_settings()))
    services = {name: _service_json(status, name) for name in status.services}
    last_closed = None if status.last_closed is None else month_text(status.last_closed)
    if as_json:
        output.print_json(
            {
                "services": services,
                "held": status.held,
                "last_closed": last_closed,
                **warnings_json(status.warnings),
            }
        )
    else:
        rows = (_row(name, service) for name, service in services.items())
        output.print_table(["Service", "Alive", *_COLUMN_OF_COUNT.values()], rows)
        if status.deliveries:
            _print_deliveries(status.deliveries)
        if status.held:
            output.print_table(["Held account", "Reason"], status.held.items())
        output.result(f"Last closed month: {last_closed or 'none'}")
    print_warnings(status.warnings)
    if status.errors:
        raise RefusedError("\n".join(dict.fromkeys(status.errors.values())))
