"""What every request passes before it is routed. A request without a token stops here."""

import re
from collections.abc import Awaitable, Callable
from typing import Final
from urllib.parse import parse_qsl, urlencode

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fleetbill_portal import tokens
from fleetbill_portal.addresses import routed
from fleetbill_portal.pages.rendering import STYLE_HASH
from fleetbill_portal.problems import ProblemError
from fleetbill_portal.tokens import cookie_name
from fleetbill_portal.unknown_parameters import UnknownParameters
from fleetbill_runtime.replica import Replica

PUBLIC: Final = frozenset({"/sign-in", "/openapi.json"})
MAX_BODY_BYTES: Final = 64 * 1024
MAX_EVENTS_BYTES: Final = 4 * 1024 * 1024
# These take a batch, a list, a file or a form with many fields, and so get the larger limit.
_LARGE: Final = re.compile(
    r"/v1/events|(/v1)?/catalogs(/[^/]+)?|/v1/accounts/[^/]+/(bulk|quote)|/accounts/[^/]+/do/(bulk|prices)"
)

_HEADERS: Final = {
    "Content-Security-Policy": (
        f"default-src 'none'; style-src '{STYLE_HASH}'; img-src data:; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Gate:
    def __init__(
        self, app: ASGIApp, replica: Replica, failed: Callable[[Request, Exception], Awaitable[Response]]
    ) -> None:
        self._app, self._replica, self._failed = app, replica, failed

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return
        # A form sends its empty fields too; they mean nothing.
        query = urlencode(parse_qsl(scope["query_string"].decode(errors="replace"))).encode()
        unknown = UnknownParameters(scope["query_string"])
        scope = {**scope, "replica": self._replica, "path": routed(scope["raw_path"]), "query_string": query}
        scope["unknown_parameters"] = unknown
        begun = False

        async def send_guarded(message: Message) -> None:
            nonlocal begun
            if message["type"] == "http.response.start":
                begun = True
                MutableHeaders(scope=message).update(_HEADERS | unknown.headers())
            await send(message)

        try:
            if scope["path"] not in PUBLIC:
                await self._authenticate(Request(scope))
            await self._app(scope, _limited(scope, receive), send_guarded)
        except Exception as error:
            if begun:
                raise  # The connection is cut, so that a download which broke off does not look whole.
            await (await self._failed(Request(scope), error))(scope, receive, send_guarded)

    async def _authenticate(self, request: Request) -> None:
        store, token = self._replica.store, None
        if "authorization" in request.headers:
            scheme, _, secret = request.headers["authorization"].partition(" ")
            token = await tokens.by_secret(store, secret.strip()) if scheme.lower() == "bearer" else None
        elif secret := request.cookies.get(cookie_name(self._replica), ""):
            token = await tokens.by_pass(store, secret, "session")
            request.scope["session_secret"] = secret
        if token is None:
            detail = (
                "Send a valid token as `Authorization: Bearer TOKEN`. `fleetbill token create` makes one."
            )
            raise ProblemError(401, detail, headers={"WWW-Authenticate": "Bearer"})
        request.scope["token"] = token


def _limited(scope: Scope, receive: Receive) -> Receive:
    limit = MAX_EVENTS_BYTES if _LARGE.fullmatch(scope["path"]) else MAX_BODY_BYTES
    declared, size = Request(scope).headers.get("content-length", "0"), 0
    too_large = ProblemError(413, f"The request is over the limit of {limit // 1024:,} KiB.")

    async def limited() -> Message:
        nonlocal size
        if declared.isdecimal() and int(declared) > limit:
            raise too_large
        message = await receive()
        if (size := size + len(message.get("body", b""))) > limit:
            raise too_large
        return message

    return limited
