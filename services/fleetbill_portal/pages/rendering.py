"""Templates, and what every one of them is given."""

import base64
from collections.abc import Awaitable, Mapping
from hashlib import sha256
from importlib.resources import files
from typing import Any, Final, TypeVar
from urllib.parse import urlencode

from fastapi import Request
from fastapi.responses import HTMLResponse
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from pydantic import ValidationError

from fleetbill_contracts.fields import mistakes
from fleetbill_contracts.meters import METERS
from fleetbill_contracts.sections import ITEMS, SECTIONS
from fleetbill_contracts.views.asking import BadQuestionError, Paging
from fleetbill_contracts.views.receivables import AGE_TITLES
from fleetbill_core.errors import RefusedError
from fleetbill_documents import wording
from fleetbill_portal.actions.table import ACTIONS
from fleetbill_portal.addresses import address
from fleetbill_portal.explaining import UNTRACED
from fleetbill_portal.pages.formats import FILTERS, in_words
from fleetbill_portal.problems import invalid
from fleetbill_portal.visits import Visit

# The style is part of each page, so that the sign-in page needs nothing else to be public.
# style.css comes first, so that the other sheets can build on it.
_SHEETS: Final = sorted(
    (file for file in files("fleetbill_portal.pages").iterdir() if file.name.endswith(".css")),
    key=lambda file: (file.name != "style.css", file.name),
)
_STYLE: Final = "".join(sheet.read_text(encoding="utf-8") for sheet in _SHEETS)
STYLE_HASH: Final = "sha256-" + base64.b64encode(sha256(_STYLE.encode()).digest()).decode()

_Found = TypeVar("_Found")

_templates: Final = Environment(
    loader=PackageLoader("fleetbill_portal.pages"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.filters.update(FILTERS)
_templates.globals.update(
    address=address,
    wording=wording,
    ACTIONS=ACTIONS,
    METERS=METERS,
    SECTIONS=SECTIONS,
    ITEMS=ITEMS,
    AGES=AGE_TITLES,
    UNTRACED=UNTRACED,
    STYLE=Markup(_STYLE),
)


def render(
    request: Request,
    template: str,
    status: int = 200,
    headers: Mapping[str, str] | None = None,
    /,
    **shown: Any,
) -> HTMLResponse:
    query = {name: value for name, value in request.query_params.items() if name != "done"}

    def here(**changes: object) -> str:
        """This page, with some of its query changed."""
        given = urlencode({name: value for name, value in (query | changes).items() if value})
        return f"{request.scope['path']}?{given}".rstrip("?")

    common = {
        "token": request.scope.get("token"),
        "csrf": Visit(request).csrf,
        "query": query,
        "here": here,
        "done": ACTIONS.get(request.query_params.get("done", "")),
        "account": None,
        "paid": Visit(request).paid,
        "has_receivables": Visit(request).links.knows("receivables"),
    }
    return HTMLResponse(_templates.get_template(f"{template}.html").render(common | shown), status, headers)


def side_paging(visit: Visit, name: str, limit: int = 20) -> Paging:
    """Paging for a secondary list on a page. Its query parameters start with the list's name."""
    query = visit.request.query_params
    try:
        return Paging(
            search=query.get(f"{name}_search", ""), after=query.get(f"{name}_after", ""), limit=limit
        )
    except ValidationError as error:
        raise invalid(mistakes(error)) from None


async def or_reason(asking: Awaitable[_Found]) -> _Found | str:
    """One part of a page may be refused, as for a held account, and the rest is still shown."""
    try:
        return await asking
    except BadQuestionError:
        raise
    except RefusedError as refusal:
        return in_words(str(refusal))
