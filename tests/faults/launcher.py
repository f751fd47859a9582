"""`fleetbill`, with traps at the steps of a close or a reissue and, if asked, a guarantee broken on purpose.

A trap is set by making a file of the step's name in the folder $TRAPS. The first process that reaches the
step removes the file and kills itself.
"""

import os
import signal
import sys
from contextlib import suppress
from pathlib import Path

from fleetbill_cli.main import main
from fleetbill_contracts import topics
from fleetbill_invoicing.close import finishing, issuing, reissuing
from fleetbill_runtime.event_store import packing, writer
from fleetbill_runtime.exchange import closes, outbox
from fleetbill_runtime.ingest import intake
from fleetbill_runtime.kafka.sending import Outgoing, Sender
from fleetbill_runtime.postgres.queries import COMMON

COMMAND = [sys.executable, "-m", "tests.faults.launcher"]
PYTHONPATH = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])])

STEPS = (
    "request being stored",
    "meter about to seal",
    "meter sealed",
    "rating about to seal",
    "rating sealed",
    "invoicing about to issue",
    "invoices written but not committed",
    "invoices committed",
    "invoices about to be sent",
    "invoices sent but still in the outbox",
    "close about to finish",
    "close finished",
)
REISSUE_STEPS = (
    "reissue about to be written",
    "reissue written but not committed",
    "reissue committed",
    *STEPS[8:10],
)
PACKING_STEPS = ("pack written but not committed", "packs committed")


def _reach(step):
    with suppress(FileNotFoundError):
        (Path(os.environ["TRAPS"]) / step).unlink()
        os.kill(os.getpid(), signal.SIGKILL)


def _around(owner, name, steps):
    """`steps` gets the call's arguments, and names the steps before and after it."""
    original = getattr(owner, name)

    async def trapped(*arguments):
        before, after = steps(*arguments)
        if before:
            _reach(before)
        result = await original(*arguments)
        if after:
            _reach(after)
        return result

    setattr(owner, name, trapped)


def _after_packing(name, step, count_in):
    """The step is reached only if the call has packed something."""
    original = getattr(packing, name)

    async def trapped(*arguments):
        result = await original(*arguments)
        if count_in(result):
            _reach(step)
        return result

    setattr(packing, name, trapped)


def _set_traps():
    def sealing(replica, *_):
        who = "rating" if replica.name == "rating" else "meter"
        return f"{who} about to seal", f"{who} sealed"

    def sending(_, messages):
        invoices = any(message.topic == topics.INVOICES for message in messages)
        return STEPS[8:10] if invoices else (None, None)

    _around(closes, "keep_request", lambda *_: (None, STEPS[0]))
    _around(closes, "seal", sealing)
    _around(issuing.Issuer, "issue", lambda *_: (STEPS[5], STEPS[7]))
    _around(issuing.Issuer, "_write", lambda *_: (None, STEPS[6]))
    _around(finishing, "_finish", lambda *_: STEPS[10:12])
    _around(reissuing.Reissuer, "_commit", lambda *_: (REISSUE_STEPS[0], REISSUE_STEPS[2]))
    _around(reissuing, "write", lambda *_: (None, REISSUE_STEPS[1]))
    _around(Sender, "send", sending)
    _after_packing("_pack_slice", PACKING_STEPS[0], lambda result: result[0])
    _after_packing("pack_through", PACKING_STEPS[1], lambda result: result)
    send = Sender.send
    Sender.send = lambda sender, messages: send(sender, list(messages))


def _break_outbox():
    """Commits the deletion first and sends afterwards."""

    async def send_some(replica, sender):
        rows = sorted(await replica.store.fetch(COMMON.take_queued, 4000, 2**22), key=lambda row: row["id"])
        await sender.send(Outgoing(row["topic"], row["key"], row["value"]) for row in rows)
        return bool(rows)

    assert outbox._send_some
    outbox._send_some = send_some


def _break_duplicates():
    """Takes every record for a new event."""
    to_row = writer.to_row

    def unique(topic, record, event):
        row = to_row(topic, record, event)
        return row._replace(key=row.key + f"@{record.partition}:{record.offset}".encode())

    writer.to_row = lambda topic, *rest: (to_row if topic == topics.ACCOUNTS else unique)(topic, *rest)


BREAKS = {"outbox": _break_outbox, "duplicates": _break_duplicates}

if __name__ == "__main__":
    intake.SESSION_TIMEOUT_MS = 3000  # Most faults are followed by this wait.
    _set_traps()
    if broken := os.environ.get("BROKEN"):
        BREAKS[broken]()
    main()
