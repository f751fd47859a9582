"""What cannot derive from the tables of meters and services is held against them."""

import re

import pytest
import yaml

from fleetbill_contracts.own_lines import OWN_SECTIONS
from fleetbill_contracts.sections import ITEMS, MONTHLY_SETTINGS, SECTIONS
from fleetbill_contracts.services import ALL_SERVICES, BILLING_SERVICES
from fleetbill_contracts.settings import AccountSettings
from fleetbill_contracts.topics import TOPIC_OF
from fleetbill_invoicing.domain.own_lines import RULES
from tests.support.released import ROOT


def text(path):
    return (ROOT / path).read_text()


def test_every_folder_of_services_is_a_declared_service():
    folders = {path.parent.name.removeprefix("fleetbill_") for path in ROOT.glob("services/*/service.py")}
    assert folders == set(ALL_SERVICES)


def test_compose_runs_every_service_with_a_secret_of_its_own():
    compose = yaml.safe_load(text("docker-compose.yml"))
    commands = [container.get("command") or [""] for container in compose["services"].values()]
    assert {command[1] for command in commands if command[0] == "run"} == set(ALL_SERVICES)
    assert {f"{service}_postgres" for service in ALL_SERVICES} <= compose["secrets"].keys()


@pytest.mark.parametrize("path", ["deploy/kubernetes/deployments.yaml", "deploy/kubernetes/services.yaml"])
def test_kubernetes_has_every_service(path):
    assert {manifest["metadata"]["name"] for manifest in yaml.safe_load_all(text(path))} == set(ALL_SERVICES)


@pytest.mark.parametrize("path", ["docker-compose.yml", "deploy/kubernetes/kustomization.yaml"])
def test_the_portal_is_told_where_every_billing_service_is(path):
    assert set(re.findall(r"FLEETBILL_\w+_URL(?:: |=)http://(\w+):8080", text(path))) >= set(BILLING_SERVICES)


@pytest.mark.parametrize(
    ("path", "pattern"),
    [
        ("deploy/make-secrets.sh", r"for service in (.*); do"),
        ("deploy/postgres/roles.sh", r"for service in (.*); do"),
        ("deploy/monitoring/prometheus.yml", r"names: \[(.*)\]"),
    ],
)
def test_secrets_roles_and_scraping_cover_every_service(path, pattern):
    assert set(re.findall(r"\w+", re.search(pattern, text(path))[1])) == set(ALL_SERVICES)


def test_declarations_name_only_what_exists_and_nothing_twice():
    assert len(ITEMS) == sum(len(section.items) for section in SECTIONS.values())
    assert {kind for item in ITEMS.values() for kind in item.account_events} <= TOPIC_OF.keys()
    assert set(MONTHLY_SETTINGS) <= AccountSettings.model_fields.keys()
    assert RULES.keys() == {section.name for section in OWN_SECTIONS}
