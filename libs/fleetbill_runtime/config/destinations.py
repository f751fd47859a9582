"""The settings that say where webhooks and mail go. No message repeats a value that could be a secret."""

import base64
import re
from dataclasses import dataclass, field
from typing import Annotated, Final, NamedTuple
from urllib.parse import SplitResult, unquote, urlsplit

from pydantic import AfterValidator

_SMTP_PORTS: Final = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
_ATOM: Final = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_ADDRESS: Final = re.compile(rf"{_ATOM}(\.{_ATOM})*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*")
_MAX_ADDRESS: Final = 254


@dataclass(frozen=True)
class MailServer:
    scheme: str
    host: str
    port: int
    user: str | None
    password: str | None = field(repr=False)


class Mailbox(NamedTuple):
    name: str
    address: str  # in ASCII

    @property
    def domain(self) -> str:
        return self.address.rpartition("@")[2]


def read_mailbox(text: str) -> Mailbox:
    """One address, alone or as `Name <address>`. Raises ValueError."""
    mistake = ValueError("must be one address, such as billing@example.com or Billing <billing@example.com>")
    name, address = "", text.strip()
    if not address.isprintable():
        raise mistake
    if named := re.fullmatch(r"([^<>@]*)<([^<>]*)>", address):
        name, address = named[1].strip().strip('"'), named[2]
    local, _, domain = address.rpartition("@")
    # Python's IDNA is the 2003 edition, which would turn these letters into another domain's name.
    if len(address) > _MAX_ADDRESS or "=?" in address or set(domain.lower()) & set("ßς"):
        raise mistake
    try:
        address = f"{local}@{domain.encode('idna').decode()}"
    except UnicodeError:
        raise mistake from None
    if not _ADDRESS.fullmatch(address):
        raise mistake
    return Mailbox(name, address)


def _split(url: str, schemes: tuple[str, ...], example: str) -> SplitResult:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not re.fullmatch(r"[!-~]+", url):
        raise ValueError(f"must be a URL such as {example}; percent-encode any of @ / ? # in a password")
    return parts


def read_smtp_url(url: str) -> MailServer:
    """Raises ValueError."""
    example = "smtp://HOST:25, smtp+starttls://USER:PASSWORD@HOST:587 or smtps://USER:PASSWORD@HOST:465"
    parts = _split(url, tuple(_SMTP_PORTS), example)
    if parts.path.strip("/") or parts.query or parts.fragment:
        raise ValueError("takes no path or options; percent-encode any of @ / ? # in a password")
    if bool(parts.username) != bool(parts.password):
        raise ValueError("needs both a user and a password, or neither")
    return MailServer(
        parts.scheme,
        parts.hostname or "",
        parts.port or _SMTP_PORTS[parts.scheme],
        unquote(parts.username) if parts.username else None,
        unquote(parts.password) if parts.password else None,
    )


def read_webhook_keys(text: str) -> list[bytes]:
    """Several, with spaces between, while one is being replaced. Raises ValueError."""
    keys = []
    for secret in text.split() or [""]:
        match = re.fullmatch(r"whsec_([A-Za-z0-9+/]+)={0,2}", secret)
        if match is None or len(match[1]) % 4 == 1:
            raise ValueError(
                "must be whsec_ and a key in base64; make one with: echo whsec_$(openssl rand -base64 32)"
            )
        keys.append(base64.b64decode(match[1] + "=="))
    return keys


def _webhook_url(url: str) -> str:
    _split(url.strip(), ("http", "https"), "https://HOST/PATH")
    return url.strip()


def _webhook_secret(text: str) -> str:
    read_webhook_keys(text)
    return text.strip()


def _smtp_url(url: str) -> str:
    read_smtp_url(url.strip())
    return url.strip()


def _mail_from(text: str) -> str:
    read_mailbox(text)
    return text.strip()


WebhookUrl = Annotated[str, AfterValidator(_webhook_url)]
WebhookSecret = Annotated[str, AfterValidator(_webhook_secret)]
SmtpUrl = Annotated[str, AfterValidator(_smtp_url)]
MailFrom = Annotated[str, AfterValidator(_mail_from)]
