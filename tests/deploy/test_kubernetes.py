import pytest
import yaml

from app.settings import load_settings
from tests.support.processes import ROOT

FOLDER = ROOT / "deploy" / "kubernetes"
FILES = [FOLDER / name for name in yaml.safe_load((FOLDER / "kustomization.yaml").read_text())["resources"]]
OBJECTS = {
    (each["kind"], each["metadata"]["name"]): each
    for file in FILES
    for each in yaml.safe_load_all(file.read_text())
}
PODS = {
    "api": OBJECTS["Deployment", "api"]["spec"]["template"],
    "redis": OBJECTS["StatefulSet", "redis"]["spec"]["template"],
    "planner": OBJECTS["CronJob", "planner"]["spec"]["jobTemplate"]["spec"]["template"],
}


def test_every_manifest_fits_the_strict_schema(check):
    assert set(FOLDER.iterdir()) == {*FILES, FOLDER / "kustomization.yaml"}
    assert check("kubernetes-validate", "--strict", *FILES).count("passed") == len(OBJECTS)


@pytest.mark.parametrize("name", PODS)
def test_a_pod_has_limits_and_meets_the_restricted_standard_of_its_namespace(name):
    pod = PODS[name]["spec"]
    (container,) = pod["containers"]
    assert (
        set(container["resources"]["limits"]) == set(container["resources"]["requests"]) == {"cpu", "memory"}
    )
    assert pod["securityContext"]["runAsNonRoot"]
    assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
    assert container["securityContext"]["allowPrivilegeEscalation"] is False
    assert container["securityContext"]["capabilities"] == {"drop": ["ALL"]}


@pytest.mark.parametrize("name", ["api", "redis"])
def test_a_service_selects_its_own_pods_alone(name):
    selector = OBJECTS["Service", name]["spec"]["selector"]
    assert [each for each, pod in PODS.items() if selector.items() <= pod["metadata"]["labels"].items()] == [
        name
    ]


def test_the_planner_and_the_metrics_follow_the_markets_settings(monkeypatch):
    for variable, value in OBJECTS["ConfigMap", "market"]["data"].items():
        monkeypatch.setenv(variable, value)
    market = load_settings(ROOT / "deploy" / "market.toml").market
    assert OBJECTS["CronJob", "planner"]["spec"]["timeZone"] == market.timezone
    assert PODS["api"]["metadata"]["labels"]["app.kubernetes.io/instance"] == market.name
