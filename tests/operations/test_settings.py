import os
import re
import subprocess

import pytest

from fleetbill_cli.one_machine import write_env
from fleetbill_contracts.services import ALL_SERVICES
from fleetbill_core.errors import RefusedError
from fleetbill_runtime.config.environment import load_settings
from fleetbill_runtime.config.settings import SECRETS, Settings
from tests.operations.probing import ROOT
from tests.support.forked import COMMAND

URL = "postgresql://billing:s3cr3t-word@127.0.0.1:1/billing"


@pytest.fixture
def load(monkeypatch, tmp_path):
    for name in [name for name in os.environ if name.startswith("FLEETBILL_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))

    def load(**values):
        for name, value in values.items():
            monkeypatch.setenv(f"FLEETBILL_{name.upper()}", str(value))
        return load_settings()

    return load


def mistakes(load, **values):
    with pytest.raises(RefusedError) as refusal:
        load(**values)
    return str(refusal.value).splitlines()


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("kafka", "PLAINTEXT://broker:9092", "with no scheme"),
        ("kafka", "broker:99999", "each port from 1 to 65535"),
        ("kafka", "broker:nine", "must be HOST:PORT"),
        ("kafka_tls", "perhaps", "must be true or false"),
        ("kafka_ca_file", "/nowhere/ca.crt", "there is no file '/nowhere/ca.crt'"),
        ("postgres", "host=db password=s3cr3t-word", "must be a URL"),
        ("postgres", "postgresql://billing:s3cr3t@word@db/billing", "write them as %40"),
        ("postgres", "postgresql://billing:s3cr3t/word@db/billing", "write them as %40"),
        ("postgres", "postgresql://billing:s3cr3t?word@db/billing", "percent-encode"),
        ("sims_postgres", "postgresql://billing:s3cr3t-word@db:port/billing", "a port from 1 to 65535"),
        ("postgres", f"{URL}?sslmode=yes", "its sslmode must be one of"),
        ("postgres", f"{URL}?sslrootcert=/nowhere", "its sslrootcert, '/nowhere', is not a file"),
        ("namespace", "my books", "must be 1 to 50 letters"),
        ("namespace", "pg", "Postgres keeps for itself"),
        ("close_grace", "soon", "write it as 90s, 30m, 1h, 2d or off"),
        ("topic_retention", "0", "must be longer than 0"),
        ("topic_partitions", "0", "greater than or equal to 1"),
        ("topic_replication", "three", "must be a whole number"),
        ("url", "portal:8080", "must be a URL such as"),
        ("sims_url", "http://me:s3cr3t-word@sims", "with no user, password or query"),
        ("service_token", "s3cr3t word", "printable ASCII"),
        ("namespce", "books", "did you mean FLEETBILL_NAMESPACE?"),
        ("token_file", "s3cr3t-word", "cannot read the file that it names"),
    ],
)
def test_a_mistake_names_its_setting_and_cause_and_no_secret(load, name, value, cause):
    [line] = mistakes(load, **{name: value})
    assert line.startswith(f"FLEETBILL_{name.upper()}: ")
    assert cause in line
    assert "s3cr3t" not in line


def test_all_mistakes_are_told_at_once(load):
    lines = mistakes(load, kafka="a b", kafka_sasl="KERBEROS", close_grace="x", kafka_pasword="misspelt")
    names = ["KAFKA_PASWORD", "KAFKA_USERNAME", "KAFKA_PASSWORD", "KAFKA", "KAFKA_SASL", "CLOSE_GRACE"]
    assert [line.partition(":")[0] for line in lines] == [f"FLEETBILL_{name}" for name in names]


@pytest.mark.parametrize(
    "url",
    [
        "postgres://billing@db/billing",
        "postgresql://billing:pass%40word@one:5432,two:5433/billing?target_session_attrs=primary",
        "postgresql:///billing?host=/run/postgresql",
        "postgresql://%2Frun%2Fpostgresql/billing",
        "postgresql://billing@[::1]:5432/billing?sslmode=require",
    ],
)
def test_the_usual_forms_of_a_postgres_url_are_taken(load, url):
    assert load(postgres=url).postgres_of("sims") == url


def test_variables_that_belong_to_others_are_left_alone(load):
    others = dict.fromkeys(["pdf_fonts", "maven_mirror", "invoicing_port", "kafka_service_host"], "x")
    assert load(kafka="a:1, b:2", **others).kafka == "a:1,b:2"


def test_every_secret_can_come_from_a_file_and_is_never_shown(load, tmp_path):
    values = dict.fromkeys(SECRETS, URL) | {
        "webhook_url": "https://127.0.0.1/s3cr3t",
        "webhook_secret": "whsec_" + "s3cr3t00" * 4,
        "smtp_url": "smtps://me:s3cr3t@127.0.0.1:465",
    }
    for name, value in values.items():
        (tmp_path / name).write_bytes(f"\ufeff{value}\r\n".encode())
    (tmp_path / "cert").touch()
    files = {f"{name}_file": tmp_path / name for name in SECRETS}
    needed = {"kafka_sasl": "plain", "kafka_username": "me", "mail_from": "billing@example.com"}
    settings = load(kafka_cert_file=tmp_path / "cert", **needed, **files)
    assert {name: getattr(settings, name) for name in SECRETS} == values
    assert "s3cr3t" not in repr(settings)


def test_a_secret_file_holds_one_value_and_is_its_only_source(load, tmp_path):
    (tmp_path / "empty").write_text("\n")
    assert mistakes(
        load, token="given-twice", token_file=tmp_path / "empty", postgres_file=tmp_path / "empty"
    ) == [
        f"FLEETBILL_POSTGRES_FILE: '{tmp_path}/empty' must hold the value alone, on one line",
        "FLEETBILL_TOKEN_FILE: is set as well as FLEETBILL_TOKEN; keep one of them",
    ]


def test_the_env_file_of_up_counts_only_while_no_server_is_named(load, tmp_path):
    (tmp_path / "fleetbill").mkdir()
    (tmp_path / "fleetbill/env").write_text("FLEETBILL_KAFKA=up:1\nFLEETBILL_NAMESPACE=up\n")
    (tmp_path / "secret").write_text(URL)
    beside = load(namespace="mine")
    assert (beside.kafka, beside.namespace) == ("up:1", "mine")
    assert load(postgres_file=tmp_path / "secret").kafka is None


@pytest.mark.parametrize(
    "password", ["plain", "#1", "two words # more", "'quoted\\'", '"$HOME\\n"', "a\\\\b"]
)
def test_commands_beside_up_reach_a_secured_kafka_as_up_does(load, tmp_path, monkeypatch, password):
    (folder := tmp_path / "fleetbill").mkdir()
    (tmp_path / "ca.pem").touch()
    monkeypatch.chdir(tmp_path)
    signed_in = {"kafka_sasl": "PLAIN", "kafka_username": "billing", "kafka_password": password}
    of_up = Settings(kafka="up:1", kafka_tls=True, kafka_ca_file="ca.pem", postgres=URL, **signed_in)
    write_env(folder, of_up)
    monkeypatch.chdir(folder)
    assert load() == of_up.model_copy(update={"kafka_ca_file": str(tmp_path / "ca.pem")})


def test_run_names_each_missing_server_on_a_line_of_its_own(load):
    load(sims_postgres=URL)
    done = subprocess.run([*COMMAND, "run", "sims", "users"], capture_output=True, text=True)
    assert done.returncode == 1
    assert [line.split(" is not set")[0] for line in done.stderr.splitlines()] == [
        "FLEETBILL_KAFKA",
        "FLEETBILL_POSTGRES",
    ]


def test_the_manual_lists_exactly_the_settings_that_exist():
    page = (ROOT / "docs/settings.md").read_text()
    listed = {name.lower() for name in re.findall(r"^\| `FLEETBILL_([\w<>]+)`", page, re.MULTILINE)}
    services = rf"^({'|'.join(ALL_SERVICES)})_(?=postgres|url)"
    real = {re.sub(services, "<service>_", name) for name in Settings.model_fields}
    assert listed == real | {"pdf_fonts", "pdf_logo", "maven_mirror"}
