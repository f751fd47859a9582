"""The columns of a bank statement, and what one of its rows says."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Final, NamedTuple

from fleetbill_contracts.fields import MAX_NAME, MAX_WHOLE_DIGITS
from fleetbill_files.bank.amounts import currency_in, currency_of, sign_of, split_amount
from fleetbill_files.imports.blocks import Block
from fleetbill_files.imports.errors import AmbiguousError, BadValueError, shown
from fleetbill_files.imports.fields import Field, Layout
from fleetbill_files.imports.header_names import Holds, key_of
from fleetbill_files.imports.rows import Reader, required
from fleetbill_files.imports.volumes import DecimalMark, VolumeReader

_AMOUNTS: Final = ("amount", "credit", "debit")
_MOST_DECIMALS: Final = 4  # No currency has more.
# One bank means its own id by these, and another what the payer wrote.
_EITHER_REFERENCE: Final = "reference, ref, referenz, referentie"
_NO_REFERENCE: Final = frozenset({"", "0", "notprovided", "nonref", "noref"})
_NOT_BOOKED: Final = re.compile(
    r"(?i)pending|pdng|vorgemerkt|declined|failed|rejected|reverted|reversed|cancell?ed|scheduled"
)


def _in_any_currency(names: str) -> str:
    endings = ("", " eur", " in eur", " usd", " gbp", " chf")
    return ", ".join(name + ending for name in names.split(", ") for ending in endings)


LAYOUT: Final = Layout(
    (
        Field("account", Holds.ID, "fleetbill account, customer id, account id, customer, account"),
        Field(
            "date",
            Holds.TIME,
            "booking date, booked, booking, buchungstag, buchungsdatum, buchung, boekingsdatum, boekdatum, "
            "date comptable, posting date, post date, posted, completed, transaction date, transactiedatum, "
            "date operation, date d operation, payment date, date, datum, fecha, data, time, received, "
            "value date, valutadatum, wertstellung, date valeur, date de valeur, created",
            by_name_alone=True,
        ),
        Field(
            "direction",
            Holds.NAME,
            "credit debit, debit credit, credit debit indicator, debit credit indicator, cdt dbt ind, cr dr, dr cr, "
            "c d, d c, af bij, soll haben, soll haben kennzeichen, s h, direction, sens, transaction type, type",
            fits=sign_of,
            doubtful="transaction type, type",
        ),
        Field(
            "amount",
            Holds.ID,
            _in_any_currency(
                "amount, transaction amount, payment amount, gross, betrag, umsatz, bedrag, montant, importe, importo, value"
            ),
        ),
        Field(
            "credit",
            Holds.ID,
            _in_any_currency(
                "credit, credits, credit amount, paid in, money in, amount received, deposit, deposits, in, inflow, "
                "haben, gutschrift, eingang"
            ),
        ),
        Field(
            "debit",
            Holds.ID,
            _in_any_currency(
                "debit, debits, debit amount, paid out, money out, withdrawal, withdrawals, out, outflow, soll, "
                "belastung, ausgang"
            ),
        ),
        Field(
            "currency",
            Holds.NAME,
            "currency, currency code, ccy, wahrung, waehrung, munt, devise, divisa, moneda",
        ),
        Field(
            "reference",
            Holds.ID,
            "transaction id, bank reference, bank ref, transaction reference, transaction number, entry reference, "
            f"account servicer reference, fitid, payment id, txn id, id, {_EITHER_REFERENCE}",
            by_name_alone=True,
        ),
        Field("invoice", Holds.ID, "invoice, invoice number, invoice no, rechnungsnummer, factuurnummer"),
        Field(
            "text",
            Holds.NAME,
            "remittance, remittance information, remittance info, remittance text, payment reference, communication, "
            "structured communication, free communication, message, purpose, verwendungszweck, mededeling, "
            "mededelingen, vrije mededeling, gestructureerde mededeling, omschrijving, libelle, concepto, causale, "
            "description, transaction description, details, transaction details, narrative, memo, text, buchungstext, "
            f"note, notes, particulars, customer reference, end to end id, {_EITHER_REFERENCE}",
            several=True,
        ),
        Field(
            "payer",
            Holds.NAME,
            "payer, payer name, counterparty, counterparty name, counter party, debtor, debtor name, sender, from, "
            "auftraggeber, beguenstigter zahlungspflichtiger, naam tegenpartij, naam omschrijving, name, naam, payee",
            several=True,
        ),
        Field("status", Holds.NAME, "status, state, info", several=True),
    ),
    needed=(("date",), ("amount", "credit")),
    list_keys=("transactions", "payments"),
)


class BankRow(NamedTuple):
    number: int
    at: int
    amount: Decimal  # negative if it went out
    currency: str | None
    reference: str  # the bank's, if the file has one
    texts: tuple[str, ...]  # where an invoice's number may be
    invoice: str
    payer: str
    account: str  # It may be the number of a bank account.


def _one_line(cell: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in cell).split())


class BankReader:
    def __init__(self, reader: Reader, blocks: Iterable[Block]) -> None:
        """It first learns the file's decimal mark from all amounts."""
        self._reader = reader
        mark = DecimalMark(reader.options.decimal_comma)
        for block in blocks:
            for field in _AMOUNTS:
                for number, cell in zip(block.numbers, block.columns.get(field, ()), strict=False):
                    with suppress(BadValueError):
                        mark.observe(split_amount(cell).digits, f"{reader.table.line_word} {number}")
        self._numbers = VolumeReader(mark, None, si_units=False)
        self._searched = list(reader.columns_of["text"])
        if key_of(reader.headers.get("reference", "")) in _EITHER_REFERENCE.split(", "):
            self._searched.append("reference")

    def row(self, reader: Reader) -> BankRow | None:
        """None for a row that is no booked transaction."""
        cells = reader.cells
        if any(_NOT_BOOKED.search(cells.get(column, "")) for column in reader.columns_of["status"]):
            reader.warn("the bank has not booked this, by its status. It is left out.")
            return None
        amount, currency = self._amount()
        if not amount:
            reader.warn("no amount. It is left out.")
            return None
        if "currency" in cells and not (currency := currency_of(cells["currency"])):
            raise BadValueError(f"{shown(cells['currency'])} is not a currency, such as EUR.", "currency")
        reference = _one_line(cells.get("reference", ""))[:MAX_NAME]
        return BankRow(
            reader.number,
            required(reader.time("date"), "date").at,
            amount,
            currency,
            "" if key_of(reference) in _NO_REFERENCE else reference,
            tuple(_one_line(cells[column]) for column in self._searched if column in cells),
            reader.id("invoice"),
            _one_line(cells.get("payer", "")),
            _one_line(cells.get("account", "")),
        )

    def _amount(self) -> tuple[Decimal, str | None]:
        """A single column of amounts wins over a pair for money in and out."""
        cells = self._reader.cells
        if "amount" in cells:
            return self._signed("amount", self._direction())
        credit, currency = self._signed("credit", None) if "credit" in cells else (Decimal(), None)
        debit = abs(self._signed("debit", None)[0]) if "debit" in cells else Decimal()
        if credit and debit:
            raise BadValueError("the row has money both in and out.", "credit")
        return credit - debit, currency

    def _direction(self) -> int | None:
        reader = self._reader
        if "direction" not in reader.headers:
            return None
        written = reader.cells.get("direction", "")
        sign = sign_of(written)
        # A column "Type" also holds words such as Transfer. The amount's own sign then decides.
        if sign is None and not key_of(reader.headers["direction"]).endswith("type"):
            raise AmbiguousError(
                f"{shown(written)} does not say whether money came in or went out. Write C or D, or pass "
                "--map direction= if the amounts have signs.",
                "direction",
            )
        return sign

    def _signed(self, field: str, direction: int | None) -> tuple[Decimal, str | None]:
        cell = self._reader.cells[field]
        try:
            written = split_amount(cell)
            size = self._numbers.quantity(written.digits).normalize()
            if size.adjusted() >= MAX_WHOLE_DIGITS or int(size.as_tuple().exponent) < -_MOST_DECIMALS:
                raise BadValueError(f"{shown(cell)} has too many digits for an amount of money.")
        except BadValueError as error:
            error.field = field
            raise
        is_outgoing = -1 in (written.sign, direction)
        return -size if is_outgoing else size, written.currency or currency_in(self._reader.headers[field])
