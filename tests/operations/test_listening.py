import socket

import pytest

from fleetbill_core.errors import RefusedError
from fleetbill_runtime.hosting import http


def test_with_no_port_the_usual_one_is_taken_and_then_a_free_one(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        usual = probe.getsockname()[1]
    monkeypatch.setattr(http, "USUAL_PORT", usual)
    (first, first_url), (second, second_url) = http.listen("127.0.0.1", None), http.listen("127.0.0.1", None)
    with first, second:
        assert first_url == http.url_for_others(first) == f"http://127.0.0.1:{usual}"
        assert second_url != first_url
        with pytest.raises(RefusedError, match=f"Cannot listen on 127.0.0.1 port {usual}"):
            http.listen("127.0.0.1", usual)


@pytest.mark.parametrize(("address", "host"), [("192.0.2.7", "192.0.2.7"), ("127.0.1.1", "billing-1")])
def test_on_all_addresses_a_replica_gives_its_hosts_address_or_else_its_name(monkeypatch, address, host):
    class Listener:
        family = socket.AF_INET

        def getsockname(self):
            return "0.0.0.0", 8080

    monkeypatch.setattr(socket, "gethostname", lambda: "billing-1")
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: [(0, 0, 0, "", (address, 0))])
    assert http.url_for_others(Listener()) == f"http://{host}:8080"
