"""fleetbill receivables"""

from datetime import date
from typing import Annotated, Final

import typer

from fleetbill_cli import connecting, output
from fleetbill_cli.options import TimeoutOption
from fleetbill_contracts.views.receivables import (
    AGE_TITLES,
    AccountBalance,
    CurrencyTotal,
    InvoiceBalance,
    Statement,
)
from fleetbill_core.calendar import Day, day_text, instant_text
from fleetbill_core.money import exact
from fleetbill_operations import receivables as books
from fleetbill_receivables.domain.ageing import currency_totals
from fleetbill_receivables.domain.ledger import day_of
from fleetbill_runtime.config.environment import load_settings

_IGNORED_SHOWN: Final = 20


def _day(text: str | None) -> Day:
    if text is None:
        return books.today()
    try:
        return day_of(date.fromisoformat(text))
    except ValueError:
        raise typer.BadParameter(
            f"{text[:40]!r} is not a day; write it as 2026-04-30", param_hint="--as-of"
        ) from None


def _ageing_row(name: str, row: AccountBalance | CurrencyTotal) -> list[str | None]:
    return [name, row.currency, *(getattr(row.ageing, age) for age in AGE_TITLES), row.open, row.unallocated]


def _print_ageing(accounts: list[AccountBalance], day: Day) -> None:
    rows = [_ageing_row(row.account, row) for row in accounts if exact(row.open) or exact(row.unallocated)]
    if not rows:
        output.result(f"Nothing is open or unallocated as of {day_text(day)}.")
        return
    if len(rows) > 1:
        rows += [_ageing_row("Total", total) for total in currency_totals(accounts)]
    output.print_table(
        ["Account", "Currency", *(f">{title}" for title in AGE_TITLES.values()), ">Open", ">Unallocated"],
        rows,
        title=f"Open as of {day_text(day)}, by days overdue",
    )


def _print_invoices(invoices: list[InvoiceBalance]) -> None:
    if invoices:
        output.print_table(
            ["Invoice", "Due", ">Amount due", ">Paid", ">Written off", ">Open", "Status"],
            (
                (
                    row.number,
                    row.due_date,
                    row.amount_due,
                    row.paid,
                    row.written_off,
                    row.open,
                    row.status.replace("_", " "),
                )
                for row in invoices
            ),
        )


def _print_statement(statement: Statement) -> None:
    output.print_table(
        ["Day", "What", "Reference", "Invoice", ">Amount", ">Balance", "Note"],
        (
            (
                line.time[:10],
                line.kind.replace("_", " "),
                line.reference,
                line.invoice,
                line.amount,
                line.balance,
                line.note,
            )
            for line in reversed(statement.lines)
        ),
        title=f"Statement of {statement.account} as of {statement.as_of}",
    )
    output.result(
        f"Balance: {statement.balance} {statement.currency or ''}. "
        f"Open: {statement.open}. Overdue: {statement.overdue}. Unallocated: {statement.unallocated}."
    )


def _print_json(report: books.Receivables, day: Day) -> None:
    output.print_json(
        {
            "as_of": day_text(day),
            "invoices": [invoice.model_dump() for invoice in report.invoices],
            "accounts": [account.model_dump() for account in report.accounts],
            "ignored": [
                {"event": event.as_cloudevent(), "reason": reason} for event, reason in report.ignored
            ],
        }
    )


def command(
    account: Annotated[
        str | None, typer.Option(metavar="A", help="Only this account, with each of its invoices.")
    ] = None,
    as_of: Annotated[
        str | None,
        typer.Option(
            metavar="DAY", help="Count what is dated up to the end of this day.", show_default="today"
        ),
    ] = None,
    statement: Annotated[
        bool,
        typer.Option("--statement", help="Show the account's invoices and payments with a running balance."),
    ] = False,
    timeout: TimeoutOption = books.TIMEOUT_S,
    as_json: output.JsonFlag = False,
) -> None:
    """Show what is owed and how overdue it is, counting everything that was published before."""
    day = _day(as_of)
    if statement:
        if account is None:
            raise typer.BadParameter("a statement is of one account; add --account", param_hint="--statement")
        whole = connecting.run(books.statement(load_settings(), account, day, timeout))
        if as_json:
            output.print_json(whole.model_dump(exclude={"next"}))
        else:
            _print_statement(whole)
        return
    report = connecting.run(books.receivables(load_settings(), account, day, timeout))
    if as_json:
        with books.no_collection():
            _print_json(report, day)
    else:
        if account is not None:
            _print_invoices(report.invoices)
        _print_ageing(report.accounts, day)
    for event, reason in report.ignored[:_IGNORED_SHOWN]:
        what = f"{event.type} {event.subject!r} of {event.data['amount']} at {instant_text(event.time)}"
        output.say(f"{event.account}: {what} is ignored: {reason}.", style="yellow")
    if len(report.ignored) > _IGNORED_SHOWN:
        output.say(f"... and {len(report.ignored) - _IGNORED_SHOWN:,} more that are ignored.", style="yellow")
