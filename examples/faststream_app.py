"""A FastStream application that turns its own messages into fleetbill events, and handles invoices.

    FLEETBILL_KAFKA=localhost:9092 python examples/faststream_app.py

It reads enrolments from the topic mdm.enrolments, and writes what each customer owes to erp.receivables.
"""

import asyncio
import os

from faststream import AckPolicy, FastStream
from faststream.kafka import KafkaBroker
from pydantic import AwareDatetime, BaseModel

import fleetbill

ENROLMENTS = os.environ.get("ENROLMENTS_TOPIC", "mdm.enrolments")
RECEIVABLES = os.environ.get("RECEIVABLES_TOPIC", "erp.receivables")

broker = KafkaBroker(os.environ["FLEETBILL_KAFKA"].split(","), acks="all")
app = FastStream(broker)
billing = fleetbill.Client()


class Enrolment(BaseModel):
    id: str
    customer: str
    serial_number: str
    at: AwareDatetime


# FastStream's default is to commit before the handler runs, which would lose an event in a crash.
@broker.subscriber(
    ENROLMENTS, group_id="mdm-billing", auto_offset_reset="earliest", ack_policy=AckPolicy.NACK_ON_ERROR
)
async def bill_device(enrolment: Enrolment) -> None:
    # The id and the time come from the message, so a redelivery gives the same event and is billed once.
    event = fleetbill.Event(
        type="device.enrolled",
        source="mdm",
        id=enrolment.id,
        time=enrolment.at,
        subject=enrolment.serial_number,
        data={"account": enrolment.customer},
    )
    await billing.publish(event)


async def handle_invoices() -> None:
    async for invoice in billing.invoices(group="erp"):
        owed = {
            "invoice": invoice.number,
            "customer": invoice.account,
            "due": invoice.amount_due,
            "currency": invoice.currency,
        }
        await broker.publish(owed, RECEIVABLES, key=invoice.account.encode())


async def main() -> None:
    """If handling invoices fails, the whole application ends, and its supervisor starts it again."""
    await broker.connect()
    async with billing, asyncio.TaskGroup() as tasks:
        following = tasks.create_task(handle_invoices())
        await app.run()
        following.cancel()


if __name__ == "__main__":
    asyncio.run(main())
