import pytest

from app.api.serving.server import listen
from app.service_settings import ServiceSettings
from dispatch_core.errors import SettingsError
from tests.support.processes import wait_for
from tests.support.rides import DOWNTOWN, ride

OPERATOR = {"X-API-Key": "operator-key"}
STEPS = ("accept", "decline", "arrive", "pickup", "no-show", "complete")
ROLES = {
    "POST /match": {"rider"},
    "POST /quote": {"rider"},
    "POST /trips/t/cancel": {"rider"},
    **{call: {"rider", "driver"} for call in ("GET /trips/t", "PATCH /trips/t", "GET /events")},
    **{f"POST /trips/t/{step}": {"driver"} for step in STEPS},
    "POST /trips/t/assign": set(),
    "DELETE /trips/t": set(),
    "POST /drivers": {"driver"},
    **{f"{method} /drivers/d": {"driver"} for method in ("PUT", "PATCH", "GET", "DELETE")},
    "POST /drivers/d/move": {"driver"},
    **{f"GET /{name}": set() for name in ("trips", "drivers", "ranks", "console/setup")},
    **{f"GET /{name}": set() for name in ("plan", "fleet", "rebalance", "decisions", "metrics")},
}


@pytest.mark.parametrize("call", ROLES)
def test_each_route_admits_its_roles_and_the_operator(guarded, call):
    def status(key):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return guarded.client.request(*call.split(), headers=headers, content="not JSON").status_code

    assert [status(key) for key in (None, "operator-ke", "operator-keys")] == [401] * 3
    refused = {role for role in ("rider", "driver", "operator") if status(f"{role}-key") in (401, 403)}
    assert refused == {"rider", "driver"} - ROLES[call]


def test_only_an_operator_may_change_a_trips_driver(guarded):
    def status(role, **body):
        return guarded.client.patch("/trips/t", json=body, headers={"X-API-Key": f"{role}-key"}).status_code

    assert [status(role, driver_id=None) for role in ("rider", "driver", "operator")] == [403, 403, 404]
    assert status("rider", seats=2) == 404


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/docs", "/openapi.json", "/"])
def test_probes_and_pages_need_no_key(guarded, path):
    assert guarded.client.get(path).status_code == 200


def test_with_no_plan_the_nearest_driver_goes_and_no_call_may_set_the_time(guarded):
    client = guarded.client
    client.put("/drivers/cab", json=DOWNTOWN, headers=OPERATOR)
    assert [zone["free"] for zone in client.get("/fleet", headers=OPERATOR).json()["zones"]].count(1) >= 1
    for response in (
        client.post("/match", json=ride("r", at=5), headers=OPERATOR),
        client.get("/fleet?at=5", headers=OPERATOR),
    ):
        assert (response.status_code, response.json()["errors"][0]["field"]) == (422, "at")
    answer = client.post("/match", json=ride("r"), headers={"X-API-Key": "old-rider-key"}).json()
    assert (answer["driver_id"], answer["fallback"], answer["plan_version"]) == ("cab", "no_plan", None)


def test_the_log_has_the_request_id_and_neither_keys_nor_coordinates(guarded):
    name, client = 'quote" and \u2028 break', guarded.client
    client.post("/match", json=ride("r", pickup={"lat": 91.2345, "lon": 0}), headers=OPERATOR)
    client.post("/match", json=ride("r"), headers={"X-API-Key": "mistyped-key"})
    client.post("/match", json=ride(name, pickup={"lat": 37.3456, "lon": -122}), headers=OPERATOR)
    line = wait_for(lambda: next((line for line in guarded.log() if line.get("request_id") == name), None))
    assert (line["route"], line["status"]) == ("/match", 200)
    assert len(guarded.log()) == guarded.log_text().count("\n")
    assert not [
        secret for secret in ("-key", "91.2345", "37.3456", "122.435") if secret in guarded.log_text()
    ]


def test_serving_beyond_loopback_without_keys_is_refused():
    with pytest.raises(SettingsError, match="--allow-no-keys"):
        listen(ServiceSettings(host="0.0.0.0", port=0))
