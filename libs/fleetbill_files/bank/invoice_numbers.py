"""Finds issued invoices' numbers in what a payer wrote. It knows the numbers, so any series works."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Final, NamedTuple

_TOKEN: Final = re.compile(r"\d+|[^\W\d_]+")
_INVOICE_WORDS: Final = re.compile(
    r"inv|invoices?|bill|re|rg|rech|rechnung(?:en|snr|snummer)?|factu(?:re|ra|ur|urnr|urnummer)|fact|fattura|faktura"
)
_NUMBER_WORDS: Final = frozenset({"no", "nr", "n", "num", "number", "nummer", "numero"})
_DATE: Final = re.compile(r"20\d\d[01]\d[0-3]\d|[0-3]\d[0-3]\d20\d\d")
_SAFE_DIGITS: Final = 7  # Fewer digits with no letter could be anything: an order, a month, a postal code.


class KnownInvoice(NamedTuple):
    number: str
    account: str
    currency: str
    amount_due: Decimal
    kind: str = "invoice"
    cancels: str | None = None


class UnclearNumberError(Exception):
    """The text could mean several invoices, or none."""


class _Mention(NamedTuple):
    start: int
    end: int  # in tokens
    invoice: KnownInvoice
    is_exact: bool  # It is divided as the number is, by whatever signs.


def tokens_of(text: str) -> list[str]:
    return _TOKEN.findall(unicodedata.normalize("NFKC", text).casefold())


class InvoiceNumbers:
    def __init__(self, invoices: Iterable[KnownInvoice]) -> None:
        self._by_key: dict[str, list[KnownInvoice]] = {}
        self.accounts: set[str] = set()
        for invoice in invoices:
            self._by_key.setdefault("".join(tokens_of(invoice.number)), []).append(invoice)
            self.accounts.add(invoice.account)
        self._longest = max(map(len, self._by_key), default=0)

    def named_in(self, texts: Iterable[str], amount: Decimal) -> list[KnownInvoice]:
        """In the order of the texts. Case, spaces and punctuation do not matter, but every digit does."""
        named: dict[KnownInvoice, None] = {}
        doubtful = []
        for text in texts:
            tokens = tokens_of(text)
            mentions = _outermost(list(self._mentions(tokens)), tokens)
            sure = [mention for mention in mentions if _is_meant(mention, tokens, amount)]
            doubtful += [mention.invoice.number for mention in mentions if mention not in sure]
            for first, second in itertools.pairwise(sure):
                if second.start < first.end:
                    raise UnclearNumberError(
                        f"it could mean invoice {first.invoice.number} or {second.invoice.number}"
                    )
            named.update(dict.fromkeys(mention.invoice for mention in sure))
        if doubtful and not named:
            raise UnclearNumberError(
                f"it may mean invoice {doubtful[0]}, but it does not call that an invoice, and the amount differs"
            )
        return list(named)

    def _mentions(self, tokens: list[str]) -> Iterator[_Mention]:
        for start in range(len(tokens)):
            key = ""
            for end in range(start + 1, len(tokens) + 1):
                key += tokens[end - 1]
                if len(key) > self._longest:
                    break
                for invoice in self._by_key.get(key, ()):
                    yield _Mention(start, end, invoice, tokens[start:end] == tokens_of(invoice.number))


def _outermost(mentions: list[_Mention], tokens: list[str]) -> list[_Mention]:
    """INV-2026-7 does not also name 2026-7. But "INV-1 2" may be INV-1 or INV-12, so both stay."""

    def hides(outer: _Mention, inner: _Mention) -> bool:
        if not (outer.start <= inner.start and inner.end <= outer.end):
            return False
        extra = tokens[outer.start : inner.start] + tokens[inner.end : outer.end]
        if not extra:
            return outer.is_exact and not inner.is_exact
        return outer.is_exact or not any(map(str.isdigit, extra))

    return [inner for inner in mentions if not any(hides(outer, inner) for outer in mentions)]


def _is_meant(mention: _Mention, tokens: list[str], amount: Decimal) -> bool:
    """A number that could be there by chance needs a second sign."""
    written = tokens[mention.start : mention.end]
    key = "".join(written)
    is_undivided = sum(map(str.isdigit, written)) == 1
    is_distinct = not key.isdigit() or (len(key) >= _SAFE_DIGITS and not _DATE.fullmatch(key))
    if is_distinct and (mention.is_exact or is_undivided):
        return True
    before = [
        token for token in tokens[max(mention.start - 3, 0) : mention.start] if token not in _NUMBER_WORDS
    ]
    is_called_invoice = bool(before and _INVOICE_WORDS.fullmatch(before[-1]))
    return is_called_invoice or written == tokens or amount == mention.invoice.amount_due
