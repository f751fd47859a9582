import secrets
import signal

import pytest
from hypothesis import HealthCheck, settings

from tests.support.installation import Installation
from tests.support.servers import running_servers

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# A shell starts background jobs with SIGINT ignored, and the processes under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def servers():
    """Kafka and Postgres, shared by the tests of one pytest process. Never stop or kill these."""
    with running_servers() as running:
        yield running


@pytest.fixture
def namespace():
    """A FLEETBILL_NAMESPACE that no other test has."""
    return f"t{secrets.token_hex(6)}"


@pytest.fixture
def unstarted(servers, namespace, tmp_path):
    """An installation of its own, in which no service runs until the test starts it."""
    with Installation(servers.env, namespace, tmp_path) as installation:
        yield installation


@pytest.fixture
def installation(unstarted):
    """An installation of its own, with the six billing services running."""
    unstarted.start()
    return unstarted


# Slowest first, so that no worker is left with a long file at the end.
SLOW = ("faults", "portal", "guarantees", "operations", "pipeline", "embedded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share an installation go to one worker: the portal's all do, and others within their file."""
    for item in items:
        area = item.path.parent.name
        item.add_marker(pytest.mark.xdist_group(area if area == "portal" else f"{area}-{item.path.stem}"))
    items.sort(key=lambda item: (*SLOW, item.path.parent.name).index(item.path.parent.name))
