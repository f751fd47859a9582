"""What follows an invoice in a fault run: reissues, payments, webhooks and mail."""

import asyncio
import time
from collections import Counter
from datetime import UTC, datetime
from fractions import Fraction

from fleetbill_contracts import topics
from fleetbill_contracts.views.delivery import Selection
from fleetbill_delivery.store.failures import retry
from fleetbill_runtime.kafka.cluster import Cluster
from fleetbill_runtime.kafka.topic_setup import ensure_topics
from fleetbill_runtime.postgres.store import Store
from tests.support.events import event, void


def with_parties(events):
    """Gives every catalog a seller that continues its own numbers, and one account an address for mail."""
    year = time.gmtime().tm_year
    seller = {"name": "Fleet Ltd", "number_format": "F/{year}/{n:4}", "continue_after": f"F/{year}/0090"}
    settings = [sent["data"] for sent in events if sent["type"] == "fleetbill.account.configured"]
    for sent in events:
        if sent["type"] == "fleetbill.catalog.published":
            sent["data"]["seller"] = seller
    for data in settings:
        if data["account"] == settings[0]["account"]:
            data["email"] = "books@customer.test"
    return events


class Downstream:
    def __init__(self, installation, rng, receiver, mail):
        self.installation, self.rng, self.receiver, self.mail = installation, rng, receiver, mail
        self.env = receiver.env | mail.env
        self.requested = set()  # the numbers of the invoices that must end up cancelled
        self.paid = Counter()  # by account
        self._seen = set()

    def backdate_installation(self):
        """Otherwise the run's months are from before the installation, and are not mailed."""

        async def create_topics():
            async with Cluster(self.installation.settings) as cluster:
                await ensure_topics(cluster)

        asyncio.run(create_topics())
        first = {
            "topic": topics.DIRECTORY,
            "key": b"old",
            "value": b"{}",
            "partition": 0,
            "timestamp_ms": 10**12,
        }
        self.installation.produce([first])

    def published(self):
        """By number. Only these are safe from a restore."""
        messages = self.installation.messages(topics.INVOICES)
        return {sent["id"]: sent["data"] for sent in messages if sent["type"] == "fleetbill.invoice.issued"}

    def ask_to_reissue(self):
        """With two requests, each sent twice. Returns the invoice's number."""
        fitting = [
            document
            for number, document in sorted(self.published().items())
            if document["kind"] != "credit_note"
            and document["total"][0] != "-"
            and number not in self.requested
        ]
        invoice = self.rng.choice(fitting)
        data = {"account": invoice["account"], "invoice": invoice["number"], "reason": "Wrong address"}
        self.installation.publish([event("invoice.reissue_requested", _now(), **data) for _ in range(2)] * 2)
        self.requested.add(invoice["number"])
        return invoice["number"]

    def is_reissued(self, number):
        return any(
            document["kind"] == "replacement" or not document["reissue"]["replaced"]
            for document in self.published().values()
            if document["cancels"] == number
        )

    def pay(self):
        """Each new invoice is paid in full, in part or twice. Every payment is sent twice, and some bounce."""
        sent = []
        for number, invoice in sorted(self.published().items()):
            if number in self._seen or Fraction(invoice["amount_due"]) <= 0:
                continue
            self._seen.add(number)
            for amount in self.rng.choice(([invoice["amount_due"]], ["1"], [invoice["amount_due"]] * 2)):
                data = {"account": invoice["account"], "amount": amount, "invoice": number}
                sent.append(payment := event("payment.received", _now(), "bank", **data))
                if self.rng.random() < 0.2:
                    sent.append(void(payment))
                else:
                    self.paid[invoice["account"]] += Fraction(amount)
        self.installation.publish(self.rng.sample(sent * 2, len(sent) * 2))

    def reissued_once(self, invoices):
        made = Counter((document.cancels, document.kind) for document in invoices if document.cancels)
        notes = [document for document in invoices if document.kind == "credit_note"]
        due = Counter((number, "credit_note") for number in self.requested)
        due.update((note.cancels, "replacement") for note in notes if note.reissue.replaced)
        for number, kind in (made - due) + (due - made):
            yield f"{number} has {made[number, kind]} of kind {kind}, not {due[number, kind]}"
        if undecided := self.installation.sql("invoicing", "SELECT FROM open_requests"):
            yield f"{len(undecided)} requests to reissue are not decided"

    def money_accounted_for(self, invoices):
        report = self.installation.json("receivables")
        listed = {row["number"]: row["status"] == "cancelled" for row in report["invoices"]}
        owed = [document for document in invoices if document.kind != "credit_note"]
        if listed != {document.number: document.number in self.requested for document in owed}:
            yield "receivables does not have the invoices as they were issued and cancelled"
        for row in report["accounts"]:
            billed = sum(
                Fraction(document.amount_due) for document in invoices if document.account == row["account"]
            )
            balance, right = (
                Fraction(row["open"]) - Fraction(row["unallocated"]),
                billed - self.paid[row["account"]],
            )
            if balance != right:
                yield f"{row['account']} owes {float(balance)}, not {float(right)}"

    def release_deliveries(self):
        """As an operator would. After a restore, delivery holds back what it may have sent."""

        async def release():
            async with Store(self.installation.settings, "delivery") as store:
                await retry(store, Selection(all=True), time.time_ns())

        asyncio.run(release())

    def delivered_under_one_id(self, invoices):
        posted = self.receiver.invoices
        for document in invoices:
            if len(ids := posted.pop(document.number, ())) != 1:
                yield f"{document.number} was posted under {len(ids)} ids"
            mail_ids = {mail.id for mail in self.mail.about(document.number) if mail.accepted}
            if len(mail_ids) != bool(document.buyer.email):
                yield f"{document.number} was mailed under {len(mail_ids)} ids"
        yield from (f"{number} was posted but is not issued" for number in posted)


def _now():
    return datetime.now(UTC).isoformat()
