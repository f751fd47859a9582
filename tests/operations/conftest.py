import secrets

import pytest

from tests.operations.probing import EXAMPLES
from tests.support.events import configured, event, void
from tests.support.installation import Installation, eventually


@pytest.fixture(scope="module")
def billed(servers, tmp_path_factory):
    """The six services, after an April with every kind of message: for tests that only look."""
    with Installation(servers.env, f"t{secrets.token_hex(6)}", tmp_path_factory.mktemp("billed")) as billed:
        billed.url = billed.start().url
        billed.command("publish", *EXAMPLES)
        activated = event("plan.activated", "2026-04-03", "kiosk", account="buyer", plan="lite")
        long_lines = [
            event(
                "account.adjusted",
                "2026-04-05",
                f"ref-{n}",
                account="buyer",
                amount="1",
                description="x" * 4000,
            )
            for n in range(140)
        ]
        unconfigured = event("user.invited", "2026-04-03", "ann", account="nobody-configured")
        billed.publish([configured(account="buyer", payment="prepay_auto"), activated, *long_lines])
        billed.publish([unconfigured, unconfigured])
        billed.produce([{"topic": "users", "value": b"not json", "headers": [("trace", b"1")]}])
        eventually(lambda: any(message["subject"] == "buyer" for message in billed.messages("notices")))
        billed.publish([void(activated)])
        assert list(billed.close("2026-04").held) == ["nobody-configured"]
        eventually(
            lambda: (
                "fleetbill.notice.withdrawn" in {message["type"] for message in billed.messages("notices")}
            )
        )
        yield billed
