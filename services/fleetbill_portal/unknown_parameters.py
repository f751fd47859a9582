"""A query parameter that a route does not take is named in a header. A misspelt filter would otherwise go unnoticed."""

from collections.abc import Collection
from typing import Final
from urllib.parse import parse_qsl, quote

from fastapi.dependencies.models import Dependant
from pydantic import BaseModel

HEADER: Final = "Unknown-Parameters"
_MOST_NAMED: Final = 20
_LONGEST_BYTES: Final = 64


def parameters_of(dependant: Dependant) -> set[str]:
    """The query parameters that a route and its dependencies declare."""
    names: set[str] = set()
    for parameter in dependant.query_params:
        model = parameter.field_info.annotation
        if isinstance(model, type) and issubclass(model, BaseModel):
            names.update(field.alias or name for name, field in model.model_fields.items())
        else:
            names.add(parameter.alias)
    return names.union(*map(parameters_of, dependant.dependencies))


class UnknownParameters:
    """Of one request."""

    def __init__(self, query: bytes) -> None:
        self._query = query
        self._names: list[str] = []

    def note_all_but(self, known: Collection[str]) -> None:
        given = dict(parse_qsl(self._query.decode(errors="replace"), keep_blank_values=True))
        self._names = [name for name in given if name and name not in known]

    def headers(self) -> dict[str, str]:
        """Names are percent-encoded, so that none can break the header."""
        named = (quote(name.encode()[:_LONGEST_BYTES], safe="[]") for name in self._names[:_MOST_NAMED])
        return {HEADER: ", ".join(named)} if self._names else {}
