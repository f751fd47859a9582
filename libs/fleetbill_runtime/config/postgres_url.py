"""Reads a Postgres URL as psql does, into what asyncpg takes. No message repeats a password."""

import os
import re
import ssl
from typing import Final, NamedTuple
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

_HOST_AND_PORT: Final = re.compile(r"(?:([\w.%-]*)|\[([0-9A-Fa-f:.]+)\])(?::([0-9]{0,5}))?")
_SSL_MODES: Final = ("disable", "allow", "prefer", "require", "verify-ca", "verify-full")
_CHOICES: Final = {
    "sslmode": _SSL_MODES,
    "channel_binding": ("disable", "prefer", "require"),
    "gssencmode": ("disable", "prefer"),
    "sslcertmode": ("allow",),
    "target_session_attrs": ("any", "read-write", "read-only", "primary", "standby", "prefer-standby"),
}
# libpq acts on these itself. asyncpg would pass them to the server, which refuses them.
_IGNORED: Final = (
    *("keepalives", "keepalives_idle", "keepalives_interval", "keepalives_count", "tcp_user_timeout"),
    *("fallback_application_name", "client_encoding", "load_balance_hosts", "sslcompression", "sslsni"),
    *("gssencmode", "sslcertmode"),
)
# To ignore these would connect elsewhere, or with fewer checks than were asked for.
_UNSUPPORTED: Final = ("hostaddr", "require_auth", "requirepeer", "sslcrldir")
_BAD_HOST: Final = "needs HOST or HOST:PORT after the @, with a port from 1 to 65535"
_CONNECT_TIMEOUT_S: Final = 10


class Host(NamedTuple):
    name: str | None  # None leaves it to PGHOST, a service file or the default
    port: int | None

    def __str__(self) -> str:
        return ":".join(str(part) for part in self if part) or "the default host"


class PostgresTarget(NamedTuple):
    dsn: str  # without the hosts
    hosts: list[Host]
    connect_timeout_s: int  # for each host
    session: str | None  # target_session_attrs
    system_roots: bool  # Python has to find the certificates, because they are not in one file.


def read_url(url: str) -> PostgresTarget:
    """Raises ValueError."""
    if not url.startswith(("postgresql://", "postgres://")):
        raise ValueError("must be a URL such as postgresql://USER:PASSWORD@HOST:5432/DATABASE")
    try:
        parts = urlsplit(url)
        options = dict(parse_qsl(parts.query, strict_parsing=bool(parts.query)))
    except ValueError:
        raise ValueError("is not a valid URL; percent-encode any of @ / ? # [ ] in its password") from None
    if parts.netloc.count("@") > 1 or "@" in parts.path + parts.fragment:
        raise ValueError("has one of @ / ? # in its user or password; write them as %40 %2F %3F %23")
    user, at, host_list = parts.netloc.rpartition("@")
    hosts = _hosts(host_list, options.pop("host", ""), options.pop("port", ""))
    _check(options)
    system_roots = _set_up_tls(options)
    timeout = options.pop("connect_timeout", "0")
    if not re.fullmatch(r"-?[0-9]{1,6}", timeout):
        raise ValueError("its connect_timeout must be a whole number of seconds")
    session = options.pop("target_session_attrs", None)
    query = urlencode({name: value for name, value in options.items() if name not in _IGNORED})
    dsn = f"postgresql://{user}{at}{parts.path}?{query}"
    timeout_s = max(int(timeout), 2) if int(timeout) > 0 else _CONNECT_TIMEOUT_S
    return PostgresTarget(dsn, hosts, timeout_s, session, system_roots)


def _hosts(host_list: str, host_option: str, port_option: str) -> list[Host]:
    """As in libpq, the options win over what stands before the path."""
    matches = [_HOST_AND_PORT.fullmatch(text) for text in host_list.split(",")]
    written = [match for match in matches if match]
    if len(written) < len(matches):
        raise ValueError(_BAD_HOST)
    names = (
        host_option.split(",") if host_option else [unquote(match[1] or match[2] or "") for match in written]
    )
    ports = port_option.split(",") if port_option else [match[3] or "" for match in written]
    if len(ports) == 1:
        ports *= len(names)
    if len(ports) != len(names):
        raise ValueError("needs one port, or one for each host")
    if not all(port.isdecimal() and 0 < int(port) < 2**16 for port in ports if port):
        raise ValueError(_BAD_HOST)
    return [Host(name or None, int(port) if port else None) for name, port in zip(names, ports, strict=True)]


def _check(options: dict[str, str]) -> None:
    for name, choices in _CHOICES.items():
        if options.get(name, choices[0]) not in choices:
            raise ValueError(f"its {name} must be one of {', '.join(choices)}")
    for name in _UNSUPPORTED:
        if name in options:
            raise ValueError(f"its {name} is not supported; leave it out")
    for name in ("sslrootcert", "sslcert", "sslkey", "sslcrl"):
        path = options.get(name)
        if path and (name, path) != ("sslrootcert", "system") and not os.access(path, os.R_OK):
            raise ValueError(f"its {name}, {path[:200]!r}, is not a file that this user can read")


def _set_up_tls(options: dict[str, str]) -> bool:
    """Rewrites the options that asyncpg lacks. Returns `system_roots`."""
    if (
        options.get("sslrootcert") == "system"
        and options.setdefault("sslmode", "verify-full") != "verify-full"
    ):
        raise ValueError("its sslrootcert=system needs sslmode=verify-full")
    if options.pop("channel_binding", None) == "require":
        # asyncpg cannot bind the channel. A verified certificate keeps out a man in the middle as well.
        if options.get("sslmode") == "disable":
            raise ValueError("its channel_binding=require needs TLS, which sslmode=disable turns off")
        options.setdefault("sslrootcert", os.environ.get("PGSSLROOTCERT") or "system")
        if options.get("sslmode") != "verify-ca" or options["sslrootcert"] == "system":
            options["sslmode"] = "verify-full"
    if options.get("sslrootcert") != "system":
        return False
    bundle = ssl.get_default_verify_paths().cafile
    options["sslrootcert"] = bundle or ""
    return not bundle
