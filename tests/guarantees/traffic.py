"""Events that keep coming while a test does something else."""

import asyncio
import threading
from contextlib import contextmanager

from aiokafka import AIOKafkaProducer

from tests.guarantees.small import record
from tests.support.installation import eventually


@contextmanager
def steadily(installation, next_event, pause_s=0.02):
    """Yields the list of what the broker has acknowledged so far."""
    sent, ended = [], threading.Event()

    async def produce():
        async with AIOKafkaProducer(bootstrap_servers=installation.settings.kafka) as producer:
            while not ended.wait(pause_s):
                one = record(event := next_event())
                await producer.send_and_wait(installation.settings.topic(one["topic"]), one["value"])
                sent.append(event)

    thread = threading.Thread(target=lambda: asyncio.run(produce()))
    thread.start()
    try:
        eventually(lambda: len(sent) >= 5)
        yield sent
    finally:
        ended.set()
        thread.join()
