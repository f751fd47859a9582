"""Ids in URLs. An id may hold any character, so each is one percent-encoded segment."""

from urllib.parse import quote, unquote, urlencode

from fleetbill_contracts.fields import MAX_NAME
from fleetbill_contracts.views.asking import NotFoundError


def segment(name: object) -> str:
    """Browsers drop "." and ".." however they are written, so those get a NUL, which no id can hold."""
    return quote(f"\0{name}" if name in (".", "..") else str(name), safe="")


def address(*segments: object, **query: object) -> str:
    path = "/" + "/".join(map(segment, segments))
    given = urlencode({name: value for name, value in query.items() if value})
    return f"{path}?{given}" if given else path


def routed(raw_path: bytes) -> str:
    """The path with each segment encoded in one way, so that a "/" in an id does not split it."""
    return "/".join(quote(unquote(part), safe="") for part in raw_path.decode(errors="replace").split("/"))


def id_in(encoded: str) -> str:
    name = unquote(encoded).removeprefix("\0")
    if not name or "\0" in name or len(name) > MAX_NAME:
        raise NotFoundError("No id can be written like that.")
    return name
