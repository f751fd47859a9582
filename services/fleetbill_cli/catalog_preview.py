"""Works out what a catalog version would do, on the services' stores, and prints it."""

from collections.abc import Iterator

from fleetbill_cli import output
from fleetbill_cli.explanations import Stores
from fleetbill_contracts.events import Event
from fleetbill_contracts.services import meters_in_use
from fleetbill_core.errors import RefusedError
from fleetbill_core.money import exact
from fleetbill_documents.price_lists import SECTION_TITLES
from fleetbill_documents.price_wording import Worded
from fleetbill_documents.wording import grouped, period_name
from fleetbill_portal.catalogs.previews import CatalogPreview, preview, remark
from fleetbill_portal.catalogs.price_lists import Value
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.registry import has_store


async def from_stores(settings: Settings, draft: Event, max_recounted: int) -> CatalogPreview:
    async with Cluster(settings) as cluster:
        meters = meters_in_use(await cluster.input_ends())
    for service in (*meters, "rating", "invoicing"):
        settings.postgres_of(service)
        if not await has_store(settings, service):
            raise RefusedError(f"The store of {service} is unreachable, or that service has never run.")
    async with Stores(settings) as stores:
        return await preview(stores, draft, meters, max_recounted)


def _value(value: Value | None) -> str:
    return str(Worded(value.text, tuple(value.bands))) if value else "-"


def _signed(amount: str | None) -> str:
    return "" if amount is None else f"{'+' if exact(amount) > 0 else ''}{grouped(amount)}"


def _invoices(shown: CatalogPreview, *, with_lines: bool) -> Iterator[tuple[str, ...]]:
    for effect in shown.accounts:
        for invoice in (invoice for invoice in effect.invoices if invoice.changed):
            totals = (
                f"{grouped(side.total)} {side.currency}" if side else "held"
                for side in (invoice.before, invoice.after)
            )
            yield effect.account, invoice.period, *totals, _signed(invoice.change)
            for line in invoice.lines if with_lines else ():
                about = (
                    line.description,
                    line.group,
                    line.for_account and f"for {line.for_account}",
                    line.late and "late",
                )
                yield (
                    f"  {', '.join(text for text in about if text)}",
                    "",
                    grouped(line.before),
                    grouped(line.after),
                    "",
                )
            if with_lines and invoice.more_lines:
                yield f"  and {invoice.more_lines:,} smaller changes", "", "", "", ""


def print_preview(shown: CatalogPreview, *, with_lines: bool) -> None:
    until = f" through {period_name(shown.last)}" if shown.last else ""
    output.result(
        f"Catalog {shown.catalog} from {period_name(shown.first)}{until}. Nothing is published.", "bold"
    )
    if shown.changes:
        rows = (
            (SECTION_TITLES[row.section], row.name, row.term, _value(row.before), _value(row.after))
            for row in shown.changes
        )
        output.print_table(("Section", "Name", "Term", "Before", "After"), rows, "What differs")
    else:
        output.result("No price or term differs." if shown.compared_with else "This is its first version.")
    figures = (">Without it", ">With it", ">Change")
    if invoices := list(_invoices(shown, with_lines=with_lines)):
        output.print_table(("Account", "Invoice for", *figures), invoices, "Invoices that change, with tax")
    else:
        output.result(
            "No invoice that was worked out changes." if shown.accounts else "No account uses this catalog."
        )
    if shown.totals:
        totals = (
            (
                row.period,
                row.currency,
                f"{row.changed:,} of {row.invoices:,}",
                grouped(row.before),
                grouped(row.after),
                _signed(row.change),
            )
            for row in shown.totals
        )
        output.print_table(
            ("Month", "Currency", ">Changed", *figures), totals, "Totals, without held accounts"
        )
    for effect in shown.accounts:
        if said := remark(effect):
            output.result(f"{effect.account}: {said}", "yellow")
    for note in shown.notes:
        output.result(note, "yellow")
