from fleetbill_core.calendar import month_of
from fleetbill_core.tally import Tally
from fleetbill_metering.meter import Folded, Meter, MonthUsage

SENT = ("sent",)


def tally_of(records, config=None, earlier=None):
    tally = Tally()
    for at, _, count in records:
        tally.count(month_of(at), SENT, count)
    return tally


def tally_events(events):
    return tally_of((event.time, event.sequence, event.data["count"]) for event in events)


def fold_account(events, config, horizon):
    yield Folded(tally_events(events.get(config.account, ())))


def usage(tally, config, carried):
    month_usage, month = MonthUsage(), tally.month
    if (sent := tally.counts.get(SENT)) and (section := config.catalog_version(month).catalog.pings):
        month_usage.count("pings", "ping", month, sent, config.price("pings", "ping", month, section.price))
    return month_usage


METER = Meter(name="pings", fingerprint=lambda config: [], fold_account=fold_account, usage=usage)
