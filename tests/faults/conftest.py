import pytest

from tests.faults.own_servers import own_servers


@pytest.fixture(scope="module")
def mortal(tmp_path_factory):
    """Servers that the module's tests may kill."""
    with own_servers(tmp_path_factory.mktemp("servers")) as servers:
        yield servers
