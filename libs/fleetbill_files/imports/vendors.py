"""What is known of each vendor's exports, from their documented shapes. To add a vendor, add an entry.

Every entry counts for every file, after the usual names: nothing has to recognise the vendor first.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Final

from fleetbill_files.imports.fields import Layout
from fleetbill_files.imports.header_names import key_of


@dataclass(frozen=True)
class Export:
    vendor: str
    kind: str
    columns: Mapping[str, str] = field(default_factory=dict)
    """By field, the vendor's names for it, in lower case and separated by commas. A dot becomes a space."""
    statuses: Mapping[str, str] = field(default_factory=dict)
    """By meaning, the vendor's words for a status."""
    list_keys: tuple[str, ...] = ()
    """The keys under which its API gives the list, in lower case."""


# A traffic record's event id is made from its time, session and record columns, so a new name for one of those
# would bill old files again. That is why a vendor's times go under `date`, which is read only if no `time` is.
_EMNIFY_TRAFFIC: Final = {
    "date": "event start timestamp",
    "service": "traffic type description",
    "country": "operator country name",
    "mcc": "country mcc",
    "mnc": "operator mncs",
}
_EMNIFY_SIMS: Final = {"status": "sim status description, status description"}

EXPORTS: Final = (
    Export("emnify", "sims", _EMNIFY_SIMS, {"provisioned": "issued, factory test"}),
    Export("emnify", "traffic", _EMNIFY_TRAFFIC),
    Export("1NCE", "sims", statuses={"suspended": "disabled"}),
    Export("1NCE", "traffic", _EMNIFY_TRAFFIC | {"sms": "sms volume"}, list_keys=("stats",)),
    Export(
        "Jasper", "sims", statuses={"provisioned": "trial", "cancelled": "replaced"}, list_keys=("devices",)
    ),
    Export(
        "Jasper",
        "traffic",
        {"date": "record open time", "network": "operator network"},
    ),
    Export("Twilio Super SIM", "traffic", {"service": "event type", "country": "iso country"}),
    Export(
        "FreeRADIUS",
        "traffic",
        {"service": "acct status type", "network": "3gpp sgsn mcc mnc"},
    ),
    Export(
        "Intune",
        "devices",
        {"status": "device state"},
        {
            "deletion_queued": "retire pending, retire issued, retire failed, wipe pending, wipe issued, "
            "wipe failed, delete pending"
        },
    ),
    Export("Kandji", "devices", {"removed": "is removed", "enrolled_again": "last enrollment"}),
    Export("AWS IoT", "devices", {"device": "thing name"}, list_keys=("things",)),
    Export(
        "Okta",
        "users",
        statuses={"invited": "staged, provisioned", "active": "locked out, password expired, recovery"},
    ),
    Export("Entra", "users", {"last_login": "last successful sign in"}),
    Export("SCIM", "users", {"email": "emails"}),
)


def with_vendors(kind: str, layout: Layout) -> Layout:
    exports = [export for export in EXPORTS if export.kind == kind]

    def names(name: str, usual: str) -> str:
        return ", ".join([usual, *(export.columns[name] for export in exports if name in export.columns)])

    return replace(
        layout,
        fields=[replace(known, usual_names=names(known.name, known.usual_names)) for known in layout.fields],
        list_keys=[*layout.list_keys, *(key for export in exports for key in export.list_keys)],
    )


def vendor_statuses(kind: str) -> dict[str, str]:
    """The meaning of each word, by the word's key."""
    return {
        key_of(word): meaning
        for export in EXPORTS
        if export.kind == kind
        for meaning, words in export.statuses.items()
        for word in words.split(",")
    }
