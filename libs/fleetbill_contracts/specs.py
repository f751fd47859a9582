"""The forms in which meters, line items and invoicing's own lines are declared."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple

from fleetbill_contracts.fields import StrictModel
from fleetbill_contracts.prices import UsagePrice

ACCOUNTS: Final = "accounts"

# Units of measure from UN/ECE Recommendation 20, which UBL uses.
UBL_ONE: Final = "C62"
UBL_MEBIBYTE: Final = "E63"


class EventType(NamedTuple):
    name: str  # without the prefix
    topic: str
    shape: Any  # the whole CloudEvent, as a typed dict


@dataclass(frozen=True)
class LineItem:
    """One kind of invoice line."""

    name: str
    description: str
    """What an invoice calls it. `{sku}` and `{variant}` are filled in; a variant that is not named comes last."""
    rule: str
    """How its quantity is counted, for a customer to read."""
    unit: str = ""
    """What its quantity counts, in the plural."""
    counted: str = ""
    """A sentence with the line's `facts` in braces."""
    ubl_unit: str = UBL_ONE
    revenue_account: str = ""
    """Where it differs from its section's."""
    account_events: tuple[str, ...] = ()
    """If it is made from events of the accounts topic and not from a subject's, their types."""
    from_summed: bool = False
    """Whether its meter's summed records are among the events behind it."""


@dataclass(frozen=True, kw_only=True)
class Section:
    """A group of lines on an invoice."""

    name: str
    title: str
    """For tabs, charts and columns."""
    heading: str
    """For documents."""
    revenue_account: str
    """In the journal, under Income and DeferredRevenue."""
    items: tuple[LineItem, ...]
    events: tuple[EventType, ...] = ()
    """The event types that it adds. Among events of one instant, those listed earlier come first."""
    settings: tuple[str, ...] = ()
    """The account settings that it reads by month. If one changes during a close, the account waits a round."""

    @property
    def account_types(self) -> frozenset[str]:
        """What it reads on the accounts topic, besides catalogs and settings."""
        return frozenset(event.name for event in self.events if event.topic == ACCOUNTS)


class Offer(NamedTuple):
    """One row of a price list."""

    name: str
    price: str
    details: str = ""


class SummedRecords(NamedTuple):
    """A high-volume event type. A new record is added to its subject's sum; the earlier ones are not read."""

    type: str
    topic: str
    value: Callable[[Mapping[str, Any]], Any]
    """From a record's data to the JSON value that the meter adds up."""


@dataclass(frozen=True, kw_only=True)
class MeterSpec(Section):
    """A meter. Its name is also that of its service, its package and its section of the catalog."""

    subject: str
    """What one of its subjects is called."""
    catalog_section: type[StrictModel]
    offers: Callable[[Any, Callable[[UsagePrice], str]], Iterable[Offer]]
    """From its section of a catalog, and a function that writes a price, to its price list."""
    own_prices: Mapping[str, Any] = field(default_factory=dict)
    """Its parts of an account's `prices`, each with the type of its values."""
    own_topics: Mapping[str, str] = field(default_factory=dict)
    """The input topics that it adds, each with a description. It reports their dead letters."""
    shared_topics: tuple[str, ...] = ()
    """Other meters' topics that it reads too."""
    subject_page: str = ""
    """The portal page under which one of its subjects is shown, if there is one."""
    summed: SummedRecords | None = None
    raises_notices: bool = False
    optional: bool = False
    """An installation can do without it. A close waits for it only once its topics have had a record."""

    @property
    def topics(self) -> tuple[str, ...]:
        return (*self.own_topics, *self.shared_topics)
