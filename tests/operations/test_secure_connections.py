"""These have servers of their own, so they may also take them away."""

import pytest
from aiokafka.admin import NewTopic

from fleetbill_cli import connecting
from fleetbill_cli.sending import messages_of, send
from fleetbill_contracts import topics
from fleetbill_contracts.services import ALL_SERVICES
from fleetbill_core.errors import RefusedError
from fleetbill_runtime.config.settings import Settings
from fleetbill_runtime.postgres.store import Store
from tests.guarantees.small import APRIL, device, opened, totals
from tests.operations.probing import (
    APRIL_TOTALS,
    EXAMPLES,
    administer,
    get,
    log_lines,
    logged,
    metric,
    table_under,
)
from tests.operations.secure_servers import (
    KEY_PASSWORD,
    PASSWORD,
    SecureKafka,
    TlsPostgres,
    make_certificates,
)
from tests.support.events import event
from tests.support.installation import Installation, eventually

ENROLLED = event("device.enrolled", "2026-04-03", "laptop")


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("certificates"))


def running(kind, tmp_path_factory, certificates):
    server = kind(tmp_path_factory.mktemp("secure") / "server", certificates)
    try:
        server.start()
        yield server
    finally:
        server.kill()


@pytest.fixture(scope="module")
def kafka(tmp_path_factory, certificates):
    yield from running(SecureKafka, tmp_path_factory, certificates)


@pytest.fixture(scope="module")
def postgres(tmp_path_factory, certificates):
    yield from running(TlsPostgres, tmp_path_factory, certificates)


@pytest.fixture
def secure(kafka, postgres, certificates, namespace, tmp_path):
    """With SCRAM over TLS to Kafka, and verified TLS to Postgres."""
    env = {
        "FLEETBILL_KAFKA": kafka.at["SIGNED"],
        "FLEETBILL_KAFKA_CA_FILE": str(certificates / "ca.crt"),
        "FLEETBILL_KAFKA_SASL": "SCRAM-SHA-512",
        "FLEETBILL_KAFKA_USERNAME": "admin",
        "FLEETBILL_KAFKA_PASSWORD": PASSWORD,
        "FLEETBILL_POSTGRES": f"{postgres.address}?sslmode=verify-full&sslrootcert={certificates}/ca.crt",
    }
    with Installation(env, namespace, tmp_path) as installation:
        yield installation


def change(installation, **values):
    """None takes a setting away."""
    env = installation.env | {f"FLEETBILL_{name.upper()}": value for name, value in values.items()}
    installation.env = {name: str(value) for name, value in env.items() if value is not None}


def make_topics(kafka, names, partitions):
    administer(
        kafka.address, lambda admin: admin.create_topics([NewTopic(name, partitions, 1) for name in names])
    )


@pytest.mark.parametrize("way", ["PLAIN", "SCRAM-SHA-256", "SCRAM without TLS", "client certificate"])
def test_an_event_is_sent_by_each_way_of_signing_in(secure, kafka, certificates, way):
    ways = {
        "SCRAM without TLS": {"kafka": kafka.at["CLEAR"], "kafka_ca_file": None},
        "client certificate": {
            "kafka": kafka.at["MUTUAL"],
            "kafka_cert_file": certificates / "client.crt",
            "kafka_key_file": certificates / "client.key",
            "kafka_key_password": KEY_PASSWORD,
            **dict.fromkeys(["kafka_sasl", "kafka_username", "kafka_password"]),
        },
    }
    change(secure, **ways.get(way, {"kafka_sasl": way}))
    secure.publish([ENROLLED])
    change(
        secure,
        kafka=kafka.address,
        **dict.fromkeys(name for name in Settings.model_fields if "kafka_" in name),
    )
    assert secure.messages("devices") == [ENROLLED]


def test_services_bill_on_the_operators_topics_with_only_the_documented_rights(secure, kafka):
    settings, grants = secure.settings, []
    make_topics(kafka, map(settings.topic, topics.ALL), 3)
    for [service], *cells in table_under("operating.md", "Topics and ACLs"):
        if service != "portal":
            grants.append((service, "read", "group", settings.group(service)))
        for operation, names in zip(("read", "write", "describe"), cells, strict=True):
            grants += [(service, operation, "topic", settings.topic(name)) for name in names]
    kafka.allow(grants)
    plain = {"FLEETBILL_KAFKA_SASL": "PLAIN"}
    processes = [
        secure.start(name, env=plain | {"FLEETBILL_KAFKA_USERNAME": name}, wait=False)
        for name in ALL_SERVICES
    ]
    for process in processes:
        eventually(
            lambda started=process: started.poll() is not None or '"ready"' in started.log.read_text(), 120
        )
        assert process.poll() is None, process.log.read_text()
    secure.command("publish", *EXAMPLES)
    change(secure, kafka_sasl="PLAIN", kafka_username="invoicing")
    secure.close("2026-04")

    assert {invoice.account: invoice.total for invoice in secure.invoices} == APRIL_TOTALS
    for process in processes:
        eventually(lambda started=process: get(logged(started, "ready")["url"], "/readyz").status_code == 200)
        assert "Authorization" not in process.log.read_text()
    token = secure.json("token", "create")["token"]
    listed = get(logged(processes[-1], "ready")["url"], "/v1/invoices", authorization=f"Bearer {token}")
    assert APRIL_TOTALS["acme"] in listed.text


def test_a_service_names_the_topics_that_it_needs_and_may_not_create(secure, kafka):
    settings = secure.settings
    make_topics(kafka, [settings.topic("usage"), settings.topic("closes")], 1)
    kafka.allow(("rating", "read", "topic", settings.topic(name)) for name in ("usage", "closes", "charges"))
    change(secure, kafka_sasl="PLAIN", kafka_username="rating")
    process = secure.start("rating", wait=False)

    assert process.wait(60) == 1
    lacking = f"see or create {settings.topic('charges')}, {settings.topic('dead-letters')}, "
    assert lacking in logged(process, "stopped")["reason"]


@pytest.mark.parametrize(
    ("setting", "value", "said"),
    [
        ("kafka_password", "not-the-password", "Authentication failed"),
        ("kafka_ca_file", "{certificates}/stranger.crt", "certificate verify failed"),
        ("kafka_ca_file", None, "check that the TLS and SASL settings fit"),
        ("kafka_ca_file", "{certificates}/ca.key", "FLEETBILL_KAFKA_CA_FILE: must hold certificates"),
    ],
)
def test_a_command_says_why_kafka_turns_it_away(secure, certificates, setting, value, said):
    change(secure, **{setting: value and value.format(certificates=certificates)})
    with pytest.raises(RefusedError, match=said) as refusal:
        connecting.run(send(secure.settings, messages_of([ENROLLED])))
    assert secure.settings.kafka_password not in str(refusal.value)


@pytest.mark.parametrize(
    ("query", "said"),
    [
        ("sslmode=verify-full&sslrootcert={certificates}/stranger.crt", "certificate verify failed"),
        ("sslmode=disable", "no encryption"),
    ],
)
def test_a_command_says_why_postgres_cannot_be_used(secure, postgres, certificates, query, said):
    change(secure, postgres=f"{postgres.address}?{query.format(certificates=certificates)}")
    assert said in secure.command("invoices", status=1).stderr


@pytest.mark.parametrize("query", ["sslrootcert=system", "sslmode=require&channel_binding=require"])
async def test_the_systems_authorities_decide_where_the_url_names_none(
    postgres, certificates, monkeypatch, query
):
    async def connect(authority):
        monkeypatch.setenv("SSL_CERT_FILE", str(certificates / authority))
        async with Store(Settings(postgres=f"{postgres.address}?{query}"), "sims") as store:
            return await store.value("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()")

    assert await connect("ca.crt") is True
    with pytest.raises(ConnectionError, match="certificate verify failed"):
        await connect("stranger.crt")


def test_a_process_with_other_services_goes_on_without_an_optional_one_whose_topic_is_refused(secure, kafka):
    settings = secure.settings
    allowed = [settings.topic(name) for name in topics.ALL if name not in topics.OPTIONAL]
    make_topics(kafka, allowed, 1)
    grants = [("portal", right, "topic", topic) for right in ("read", "write") for topic in allowed]
    kafka.allow([*grants, *(("portal", "read", "group", settings.group(name)) for name in ALL_SERVICES)])
    change(secure, kafka_sasl="PLAIN", kafka_username="portal")
    process = secure.start(*ALL_SERVICES)
    secure.publish([*opened("acme"), device("acme")])
    secure.close(APRIL)

    assert totals(secure, "acme") == {APRIL: "10.00"}
    left_out = {line["service"]: line["reason"] for line in log_lines(process) if line["event"] == "left out"}
    assert settings.topic("consumption") in left_out["consumption"]
    assert settings.topic("payments") in left_out["receivables"]
    assert not {"consumption", "receivables"} & secure.json("status")["services"].keys()
    eventually(lambda: get(process.url, "/readyz").status_code == 200)


def test_an_unreachable_server_makes_a_service_unready_but_not_unhealthy(secure, kafka, postgres):
    def says(status, trouble):
        answer = get(url, "/readyz")
        assert get(url, "/healthz").status_code == 200
        return (answer.status_code, answer.json()["services"]["devices"]) == (status, trouble)

    postgres.stop()
    try:
        process = secure.start("devices", env={"FLEETBILL_STALL_LIMIT": "30s"}, wait=False)
        url = logged(process, "listening")["at"]
        eventually(lambda: says(503, "waiting for Postgres"))
        assert metric(url, "fleetbill_server_up", server="postgres") == 0
        assert metric(url, "fleetbill_dead_letters") is None
    finally:
        postgres.start()
    eventually(lambda: says(200, "ok"))

    kafka.kill()
    try:
        eventually(lambda: says(503, "waiting for Kafka"))
        assert metric(url, "fleetbill_lag_records", topic="devices") is None
        eventually(lambda: metric(url, "fleetbill_dead_letters") == 0)
    finally:
        kafka.start()
    eventually(lambda: says(200, "ok"))

    assert "waiting" in {line["event"] for line in log_lines(process)}
    assert PASSWORD not in process.log.read_text()
