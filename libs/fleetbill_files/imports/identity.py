"""An imported event. Its id comes from the fact, never from the file, the row or the clock."""

import hashlib
from collections.abc import Mapping
from typing import Any, Final

from fleetbill_contracts.events import CloudEvent
from fleetbill_files.imports.times import rfc3339

SOURCE: Final = "fleetbill-import"
ID_LENGTH: Final = 32


def event_id(kind: str, account: str, subject: str, at: int, sequence: str, *distinction: str) -> str:
    """`distinction` tells apart facts of one kind, subject and time.

    Never change how the id is made: every file imported before would be billed again.
    """
    fact = "\x1f".join((kind, account, subject, str(at), sequence, *distinction))
    return hashlib.sha256(fact.encode()).hexdigest()[:ID_LENGTH]


def cloud_event(
    kind: str, subject: str, at: int, data: Mapping[str, Any], *distinction: str, sequence: str = ""
) -> CloudEvent:
    event = {
        "specversion": "1.0",
        "id": event_id(kind, data["account"], subject, at, sequence, *distinction),
        "source": SOURCE,
        "type": f"fleetbill.{kind}",
        "time": rfc3339(at),
        "subject": subject,
        "data": data,
    }
    return event | {"sequence": sequence} if sequence else event
