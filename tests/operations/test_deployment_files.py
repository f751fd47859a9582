"""What can be checked of the image, the compose file and the manifests without running them."""

import json
import os
import re
import shutil
import stat
import tomllib

import kubernetes_validate
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from fleetbill_contracts.services import ALL_SERVICES
from fleetbill_runtime.config.settings import SECRETS, Settings
from fleetbill_runtime.observability.metrics import METRICS
from tests.operations.composed import COMPOSE, CONTAINERS, SERVICES
from tests.operations.probing import DEPLOY, ROOT, tool

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REMAKE = "run deploy/pin-requirements.sh"


@pytest.fixture(scope="module")
def pins():
    lines = [
        line for line in (DEPLOY / "requirements.txt").read_text().splitlines() if not line.startswith("#")
    ]
    assert all(re.fullmatch(r"[a-z0-9-]+==[\w.]+", line) for line in lines)
    return dict(line.split("==") for line in lines)


def kustomize(folder):
    return list(yaml.safe_load_all(tool("kubectl", "kustomize", folder, env={"KUBECONFIG": os.devnull})))


@pytest.fixture(scope="module")
def manifests():
    return kustomize(DEPLOY / "kubernetes")


def of_kind(manifests, kind):
    return {manifest["metadata"]["name"]: manifest for manifest in manifests if manifest["kind"] == kind}


def test_the_pins_cover_what_the_project_depends_on_and_no_embedded_server(pins):
    for wanted in map(Requirement, PROJECT["dependencies"]):
        name = canonicalize_name(wanted.name)
        assert name in pins and pins[name] in wanted.specifier, f"{wanted}: {REMAKE}"
    embedded = {
        canonicalize_name(Requirement(requirement).name)
        for requirement in PROJECT["optional-dependencies"]["embedded"]
    }
    assert not embedded & pins.keys()


def test_the_image_passes_hadolint_and_runs_as_no_root():
    tool("hadolint", DEPLOY / "Dockerfile")
    last_stage = (DEPLOY / "Dockerfile").read_text().split("\nFROM ")[-1]
    assert re.findall(r"^USER (.*)", last_stage, re.MULTILINE) == ["10001:10001"]


def test_the_compose_file_fits_its_schema_and_compose_reads_it(tmp_path):
    tool("check-jsonschema", "--builtin-schema", "vendor.compose-spec", ROOT / "docker-compose.yml")
    no_engine = {"DOCKER_HOST": f"unix://{tmp_path}/none", "DOCKER_CONFIG": str(tmp_path)}
    read = tool("docker-compose", "--profile", "*", "config", "--format", "json", cwd=ROOT, env=no_engine)
    containers = json.loads(read)["services"]
    assert containers.keys() == CONTAINERS.keys()
    mounted = [volume for container in containers.values() for volume in container.get("volumes", ())]
    assert all(os.path.exists(volume["source"]) for volume in mounted if volume["type"] == "bind")


def test_each_service_has_its_own_secrets_only_and_can_be_scaled():
    for name in SERVICES:
        assert CONTAINERS[name]["secrets"] == ["service_token", f"{name}_postgres"]
        assert name == "portal" or not {"ports", "container_name"} & CONTAINERS[name].keys()
    published = [port for container in CONTAINERS.values() for port in container.get("ports", ())]
    assert all(port.startswith("127.0.0.1:") for port in published)


def test_no_secret_is_written_in_the_compose_file():
    for container in CONTAINERS.values():
        for name, value in container.get("environment", {}).items():
            if re.search("PASSWORD|TOKEN|FLEETBILL_.*POSTGRES", name):
                assert name.endswith("_FILE")
                assert value.removeprefix("/run/secrets/") in container["secrets"]


def test_secrets_are_made_once_and_differ_and_stay_private(tmp_path):
    def make():
        tool("sh", DEPLOY / "make-secrets.sh", tmp_path / "secrets")
        return {name: (tmp_path / "secrets" / name).read_text() for name in COMPOSE["secrets"]}

    first = make()
    assert len({re.search(r"[0-9a-f]{48}", text)[0] for text in first.values()}) == len(first)
    assert make() == first
    assert stat.S_IMODE((tmp_path / "secrets").stat().st_mode) == 0o700


@pytest.mark.parametrize("version", ["1.30", "1.37"])
def test_the_manifests_fit_the_schemas_of_kubernetes(manifests, version):
    for manifest in (
        {manifest["kind"]: manifest for manifest in manifests}.values() if version == "1.30" else manifests
    ):
        kubernetes_validate.validate(manifest, version, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate({**manifests[-1], "spec": {"replica": 1}}, version, strict=True)


def test_the_overlay_in_the_manual_builds_and_gives_every_pod_its_settings(tmp_path):
    overlay = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/operating.md").read_text(), re.DOTALL)[1]
    shutil.copytree(DEPLOY / "kubernetes", tmp_path / "fleetbill/deploy/kubernetes")
    (tmp_path / "ours").mkdir()
    (tmp_path / "ours/kustomization.yaml").write_text(overlay)
    built = kustomize(tmp_path / "ours")
    [(name, config)] = of_kind(built, "ConfigMap").items()
    kubernetes_validate.validate(config, "1.37", strict=True)
    assert {"FLEETBILL_KAFKA_SASL", "FLEETBILL_POSTGRES_FILE"} <= config["data"].keys()
    for deployment in of_kind(built, "Deployment").values():
        [container] = deployment["spec"]["template"]["spec"]["containers"]
        assert container["image"] == f"registry.example.com/fleetbill:{PROJECT['version']}"
        assert container["envFrom"] == [{"configMapRef": {"name": name}}]


def test_each_pod_runs_what_its_container_runs_with_probes_and_limits(manifests):
    deployments, services = of_kind(manifests, "Deployment"), of_kind(manifests, "Service")
    assert deployments.keys() == services.keys() == set(ALL_SERVICES)
    for name, deployment in deployments.items():
        template = deployment["spec"]["template"]
        [container] = template["spec"]["containers"]
        assert container["args"] == CONTAINERS[name]["command"]
        assert container["image"] == f"fleetbill:{PROJECT['version']}"
        assert container["livenessProbe"]["httpGet"]["path"] == "/healthz"
        assert container["readinessProbe"]["httpGet"]["path"] == "/readyz"
        assert container["resources"]["limits"].keys() == {"cpu", "memory"}
        volumes = {volume["name"]: volume for volume in template["spec"]["volumes"]}
        assert volumes.keys() == {volume["name"] for volume in container["volumeMounts"]}
        assert volumes["secrets"]["secret"]["secretName"] == f"fleetbill-{name}"
        assert services[name]["spec"]["selector"] == template["metadata"]["labels"]


def test_pods_get_real_settings_and_scale_on_their_own_lag_up_to_the_partitions(manifests):
    [config] = of_kind(manifests, "ConfigMap").values()
    values = {name.removeprefix("FLEETBILL_").lower(): value for name, value in config["data"].items()}
    assert values.keys() <= {*Settings.model_fields, *(f"{name}_file" for name in SECRETS)}
    scalers = of_kind(manifests, "HorizontalPodAutoscaler")
    assert "sims" in scalers
    for name, scaler in scalers.items():
        wanted = scaler["spec"]["metrics"][0]["external"]["metric"]
        assert wanted["name"].removeprefix("fleetbill_") in METRICS
        assert (
            wanted["selector"]["matchLabels"]["service"] == scaler["spec"]["scaleTargetRef"]["name"] == name
        )
        assert scaler["spec"]["maxReplicas"] <= Settings(**values).topic_partitions


def test_the_pod_monitor_selects_every_pod_and_names_its_port(manifests):
    monitor = yaml.safe_load((DEPLOY / "monitoring/pod-monitor.yaml").read_text())
    [endpoint] = monitor["spec"]["podMetricsEndpoints"]
    for deployment in of_kind(manifests, "Deployment").values():
        template = deployment["spec"]["template"]
        assert deployment["metadata"]["namespace"] == monitor["metadata"]["namespace"]
        assert monitor["spec"]["selector"]["matchLabels"].items() <= template["metadata"]["labels"].items()
        assert endpoint["port"] in [port["name"] for port in template["spec"]["containers"][0]["ports"]]
