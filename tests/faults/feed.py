"""What a fault run publishes, and the thread that keeps publishing it."""

import asyncio
import json
import random
import threading
import time
from datetime import UTC, datetime, timedelta

from aiokafka import AIOKafkaProducer

from fleetbill_contracts.events import parse_event
from fleetbill_contracts.topics import INPUTS, SUMMED
from fleetbill_core.calendar import parse_instant
from fleetbill_runtime.kafka.clients import let_go
from tests.support.fleets import setup_of

GARBAGE = b"not an event "


class Feed:
    """Of the events, 40% come at any time at all and the rest roughly in order. A fifth come again.

    Some have a conflicting event, with the same id and other content. Its Kafka timestamp is later, so it must lose,
    whichever is read first.
    """

    def __init__(self, settings, events, seed):
        self._settings, self._rng = settings, random.Random(seed)
        self._now_ms = time.time_ns() // 10**6
        rng, (setup, rest) = self._rng, setup_of(events)
        rest.sort(key=lambda event: parse_instant(event["time"]))
        placed = []
        for rank, event in enumerate(rest):
            place = rng.random() if rng.random() < 0.4 else rank / len(rest) + rng.gauss(0, 0.03)
            placed.append((place, self._record(event)))
            if rng.random() < 0.02:
                moved = self._moved(event)
                placed.append((rng.random(), self._record({**event, "time": moved.isoformat()}, later_ms=1)))
        placed += [
            (rng.random(), self._record(event)) for event in events for _ in "12" if rng.random() < 0.1
        ]
        placed += [
            (rng.random(), {"topic": rng.choice(INPUTS), "value": GARBAGE + b"%d" % number})
            for number in range(len(rest) // 100 + 1)
        ]
        self.setup = [self._record(event) for event in rng.sample(setup, len(setup))]
        self.records = [record for _, record in sorted(placed, key=lambda pair: pair[0])]
        self.conflicting = {
            record["value"] for record in self.records if record.get("timestamp_ms", 0) > self._now_ms
        }
        self.sent, self._allowed, self._ended = 0, 0, threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._publish()), daemon=True)

    def _moved(self, event):
        """A summed record stays in its month: a pack does not notice an id that is used again in another."""
        at = datetime.fromisoformat(event["time"])
        if parse_event(event).type not in SUMMED:
            return at + timedelta(days=self._rng.randint(1, 40))
        at = at.astimezone(UTC)
        return at.replace(day=self._rng.choice([day for day in range(1, 29) if day != at.day]))

    def _record(self, event, later_ms=0):
        return {
            "topic": parse_event(event).topic,
            "value": json.dumps(event).encode(),
            "key": self._rng.choice((None, self._rng.randbytes(2))),
            "timestamp_ms": self._now_ms + later_ms,
        }

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._thread.join()

    def allow(self, share):
        self._allowed = round(share * len(self.records))

    async def _publish(self):
        """Spreads what is allowed over the next seconds. What is not acknowledged is sent again."""
        producer = None
        while not self._ended.wait(0.2):
            left = self._allowed - self.sent
            chunk = self.records[self.sent : self.sent + min(left, max(left // 6, 3))]
            try:
                async with asyncio.timeout(10):
                    if producer is None:
                        producer = AIOKafkaProducer(
                            bootstrap_servers=self._settings.kafka, acks="all", metadata_max_age_ms=2000
                        )
                        await producer.start()
                    named = ({**record, "topic": self._settings.topic(record["topic"])} for record in chunk)
                    await asyncio.gather(*[await producer.send(**record) for record in named])
                self.sent += len(chunk)
            except Exception:
                await let_go(producer.stop())
                producer = None
        if producer is not None:
            await let_go(producer.stop())
