import secrets

import pytest

from fleetbill_contracts.services import DOWNSTREAM_SERVICES
from tests.portal.client import Portal
from tests.portal.receiver import webhook_receiver
from tests.portal.world import FIRST, installed, populate
from tests.support.events import event
from tests.support.installation import eventually

# These are read once before receivables and delivery first run.
WITHOUT_DOWNSTREAM = (
    *("/invoices", "/accounts/kestrel", "/operations", "/v1/receivables"),
    *(f"/v1/operations/{name}" for name in ("services", "dead-letters", "ignored", "deliveries")),
)


@pytest.fixture(scope="session")
def portal(servers, tmp_path_factory):
    """A process of its own, with no setting that says where the others are. Tests write only to new accounts."""
    with installed(servers, tmp_path_factory) as installation, webhook_receiver() as receiver:
        installation.start(wait=False)
        with Portal(installation, installation.start("portal").url) as found:
            populate(installation)
            found.before_downstream = {path: found.client().get(path) for path in WITHOUT_DOWNSTREAM}
            found.receiver = receiver
            installation.start(*DOWNSTREAM_SERVICES, env=receiver.env)
            eventually(lambda: found.client().get("/v1/receivables").status_code == 200)
            eventually(lambda: found.client().get("/v1/operations/delivery-channels").json())
            found.catch_up()
            yield found


@pytest.fixture
def operator(portal):
    return portal.client()


@pytest.fixture
def new_account(portal, operator):
    """Makes an account, and returns its own client with paths that start under it."""

    def make(**settings):
        name = f"new-{secrets.token_hex(4)}"
        configured = event("account.configured", f"{FIRST}-01", account=name, **settings)
        assert operator.post("/v1/events", json=configured).status_code == 202
        client = portal.client(name, under=f"/v1/accounts/{name}")
        client.account = name
        return client

    return make
