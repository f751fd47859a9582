"""The contract of a toy meter, which counts pings."""

from operator import itemgetter

from fleetbill_contracts.fields import Positive, StrictModel
from fleetbill_contracts.prices import Price
from fleetbill_contracts.shapes import OfAccount, WithSubject
from fleetbill_contracts.specs import EventType, LineItem, MeterSpec, Offer, SummedRecords


class Pings(StrictModel):
    price: Price


class PingsSent(OfAccount):
    count: Positive


SPEC = MeterSpec(
    name="pings",
    title="Pings",
    heading="Sonar pings",
    revenue_account="Pings",
    subject="buoy",
    optional=True,
    own_topics={"pings": "The pings that buoys send."},
    events=(EventType("pings.sent", "pings", WithSubject[PingsSent]),),
    summed=SummedRecords("pings.sent", "pings", itemgetter("count")),
    catalog_section=Pings,
    offers=lambda section, price_text: [Offer("ping", f"{price_text(section.price)} each")],
    own_prices={"pings": Price},
    settings=("prices",),
    items=(LineItem("pings", "Pings sent", "Every ping counts once.", unit="pings", from_summed=True),),
)
