"""The settings form sends only the settings that were changed in it.

It would otherwise repeat every setting with today's date, and undo what someone else changed meanwhile.
"""

from collections.abc import Mapping
from hashlib import sha256
from typing import Any, Final

from fleetbill_contracts.catalog import Address

ADDRESS_PARTS: Final = {f"address.{name}": name for name in Address.model_fields}
_SHOWN: Final = "shown."  # starts the name of a hidden field with the digest of what a field first showed


def settings_as_form(settings: Mapping[str, Any]) -> dict[str, str]:
    address = {path: settings.get("address", {}).get(part, "") for path, part in ADDRESS_PARTS.items()}
    return {name: str(value) for name, value in settings.items()} | address


def _digest(text: str) -> str:
    """Browsers rewrite line ends, which is no change."""
    return sha256(text.replace("\r", "").strip().encode(errors="replace")).hexdigest()[:16]


def digests(names: list[str], form: Mapping[str, str], settings: Mapping[str, Any]) -> dict[str, str]:
    """The hidden fields: those that came back with the form, or else new ones from the settings."""
    current = settings_as_form(settings)
    return {_SHOWN + name: form.get(_SHOWN + name) or _digest(current.get(name, "")) for name in names}


def changed_only(
    body: Mapping[str, Any], names: list[str], form: Mapping[str, str], settings: Mapping[str, Any]
) -> dict[str, Any]:
    """A field that was emptied becomes null, which restores its default. The address is one setting."""
    shown = digests(names, form, settings)
    changed = (name for name in names if _digest(form.get(name, "")) != shown[_SHOWN + name])
    return {setting: body.get(setting) for setting in (name.partition(".")[0] for name in changed)}
