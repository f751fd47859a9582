import secrets

import pytest

from tests.portal.client import Portal
from tests.portal.world import FIRST, installed, populate
from tests.support.events import event


@pytest.fixture(scope="session")
def portal(servers, tmp_path_factory):
    """A process of its own, with no setting that says where the others are. Tests write only to new accounts."""
    with installed(servers, tmp_path_factory) as installation:
        installation.start(wait=False)
        with Portal(installation, installation.start("portal").url) as found:
            populate(installation)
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
