"""What must be true after any faults. Each check yields what it finds wrong."""

import base64
import json
import string
import time
from collections import Counter, defaultdict

from fleetbill_contracts import topics
from fleetbill_contracts.invoices import Invoice
from fleetbill_core.calendar import month_of, month_text, parse_instant
from tests.faults.feed import GARBAGE
from tests.support.billing import Books, line_sums, simulate


def sums_as_simulated(invoices, events, through):
    billed, expected = line_sums(invoices), line_sums(simulate(events, through))
    for key in sorted(billed.keys() | expected.keys(), key=str):
        if billed.get(key) != expected.get(key):
            yield f"line {key} is billed {billed.get(key, 0)}, not {expected.get(key, 0)}"


def one_per_account_and_month(invoices):
    months = Counter((invoice.account, invoice.period) for invoice in invoices if invoice.kind == "invoice")
    for key, count in months.items():
        if count > 1:
            yield f"{key} has {count} invoices"


def numbered_without_gaps(invoices):
    """For formats that end with their counter."""
    serials, starts = defaultdict(list), {}
    for invoice in invoices:
        series = invoice.number.rstrip(string.digits)
        serials[series].append(int(invoice.number.removeprefix(series)))
        last = (invoice.seller and invoice.seller.continue_after) or ""
        starts[series] = int(last.removeprefix(series)) + 1 if last.startswith(series) else 1
    for series, numbers in serials.items():
        right = range(starts[series], starts[series] + len(numbers))
        if sorted(numbers) != list(right):
            yield f"the numbers of {series} are not {right[0]} to {right[-1]}"


def all_on_their_topic(invoices, records):
    """And nothing else is on it."""
    copies, parts, published = defaultdict(set), defaultdict(dict), {}
    for record in records:
        copies[json.loads(record.value)["id"]].add(record.value)
    for name, values in copies.items():
        if len(values) > 1:
            yield f"the repeats of invoice {name} differ"
        data = json.loads(min(values))["data"]
        if "part" in data:
            parts[data["number"]][data["part"]] = data["lines"]
        else:
            published[data["number"]] = data
    for invoice in invoices:
        if (data := published.pop(invoice.number, None)) is None:
            yield f"invoice {invoice.number} is not on its topic"
            continue
        first = [line for part in range(data.get("parts") or 0) for line in parts[invoice.number][part + 1]]
        if Invoice(**{**data, "lines": first + data["lines"]}) != invoice:
            yield f"invoice {invoice.number} is not on its topic as it is in the store"
    yield from (f"invoice {number} is on its topic but not in the store" for number in published)


def books_right(installation, events, through):
    invoices = installation.invoices
    return [
        *sums_as_simulated(invoices, events, through),
        *one_per_account_and_month(invoices),
        *numbered_without_gaps(invoices),
        *all_on_their_topic(invoices, installation.records(topics.INVOICES)),
    ]


def causes_of_notices(events):
    books, now = Books(), time.time_ns()
    books.publish(events)
    books.close(month_text(month_of(now)))
    results = books.metered.items()
    return {
        (account, *cause[:4])
        for (account, _), metered in results
        for cause in metered.causes
        if cause.at <= now
    }


def standing_notices(messages):
    last = {
        message["data"]["notice"]: message
        for message in sorted(messages, key=lambda message: message["data"]["generation"])
    }
    raised = (message["data"] for message in last.values() if message["type"] == "fleetbill.notice.raised")
    return {
        (
            message["account"],
            message["subject"],
            parse_instant(message["at"]),
            message["kind"],
            message["plan"],
        )
        for message in raised
    }


def notices_match_causes(messages, causes):
    standing = standing_notices(messages)
    yield from (f"no notice for {cause}" for cause in sorted(causes - standing))
    yield from (f"a notice remains without its cause: {notice}" for notice in sorted(standing - causes))


def dead_letters_match_bad_records(installation, conflicting):
    bad = {
        (record.topic, record.partition, record.offset): record.value
        for topic in topics.INPUTS
        for record in installation.records(topic)
        if record.value.startswith(GARBAGE) or record.value in conflicting
    }
    letters = {letter["id"]: letter["data"] for letter in installation.messages(topics.DEAD_LETTERS)}
    places = {(letter["topic"], letter["partition"], letter["offset"]): letter for letter in letters.values()}
    if len(places) < len(letters):
        yield "a record has two dead letters"
    for place in places.keys() - bad.keys():
        yield f"{place} is a dead letter for no reason: {places[place]['reason']}"
    # A conflicting event that was sent twice before the event that beats it counts once as a duplicate of itself.
    reported = {bad[place] for place in places.keys() & bad.keys()}
    for place, value in bad.items():
        if place not in places and (value not in conflicting or value not in reported):
            yield f"{place} has no dead letter"
        elif (
            place in places and value not in conflicting and base64.b64decode(places[place]["value"]) != value
        ):
            yield f"the dead letter of {place} does not hold its bytes"
