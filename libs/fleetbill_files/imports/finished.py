"""The events of an import, which wait on disk until the whole file has been checked."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice
from operator import itemgetter
from typing import Final

import msgspec

from fleetbill_contracts.events import CloudEvent
from fleetbill_files.imports.opening import Progress
from fleetbill_files.imports.summary import Summary
from fleetbill_files.spool import Spool

_BATCH: Final = 500


class FinishedEvents:
    def __init__(
        self, events: Iterable[CloudEvent], summary: Summary, progress: Progress, stack: ExitStack
    ) -> None:
        self._batches = stack.enter_context(Spool[bytes](batch_size=1))
        events, encoder = iter(events), msgspec.json.Encoder()
        while batch := list(islice(events, _BATCH)):
            progress("Making events", summary.events.total(), None)
            summary.events.update(map(itemgetter("type"), batch))
            if summary.bytes is not None:
                summary.bytes += sum([event["data"].get("bytes", 0) for event in batch])
            self._batches.append(encoder.encode_lines(batch))

    def __iter__(self) -> Iterator[CloudEvent]:
        decoder = msgspec.json.Decoder()
        for batch in self._batches:
            yield from decoder.decode_lines(batch)

    def json_lines(self) -> Iterator[bytes]:
        """In pieces of whole lines."""
        return iter(self._batches)
