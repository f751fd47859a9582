import secrets

import pytest

from tests.support.installation import Installation


@pytest.fixture(scope="module")
def idle(servers, tmp_path_factory):
    """An installation for a whole module. Each test keeps to accounts of its own."""
    with Installation(
        servers.env, f"t{secrets.token_hex(6)}", tmp_path_factory.mktemp("run")
    ) as installation:
        yield installation


@pytest.fixture(scope="module")
def running(idle):
    idle.start()
    return idle


@pytest.fixture
def account(request):
    return request.node.name[5:65]
