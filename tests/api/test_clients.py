"""Clients that others wrote, as they come: Java's, curl, Node's, a browser, and nginx in front."""

import json
import shutil
import subprocess
import threading
from contextlib import contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import pytest

from tests.api.conftest import emptied
from tests.support.processes import ROOT, free_port, wait_for
from tests.support.redis_server import RedisServer
from tests.support.rides import DOWNTOWN, ride
from tests.support.service import Service

PROGRAMS = Path(__file__).parent / "clients"


def installed(program):
    found = shutil.which(program) or shutil.which(program, path="/usr/sbin")
    return found or pytest.skip(f"{program} is not installed")


def java(calls):
    installed("javac")
    return ["java", "-XX:TieredStopAtLevel=1", PROGRAMS / "Calls.java", *(x for call in calls for x in call)]


def node(calls):
    return [installed("node"), PROGRAMS / "calls.mjs", *(x for call in calls for x in call)]


def curl(calls):
    command = [installed("curl")]
    for method, url, body in calls:
        command += ["--http2", "--silent", "--noproxy", "*", "--write-out", r"\n%{http_code}\n"]
        command += ["--request", method, url, *(["--data", body] if body else []), "--next"]
    return command[:-1]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The port of a server of empty pages. As `localhost` it is another site than the service."""
    pages = partial(SimpleHTTPRequestHandler, directory=tmp_path_factory.mktemp("site"))
    with ThreadingHTTPServer(("127.0.0.1", 0), pages) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server.server_port
        server.shutdown()


@pytest.fixture(scope="module")
def _service(tmp_path_factory, site):
    folder = tmp_path_factory.mktemp("clients")
    settings = {"name": "clients", "offer_timeout_s": 600, "root_path": "/dispatch"}
    with (
        RedisServer(folder / "redis", "appendonly yes") as redis,
        Service(folder, redis_url=redis.url, cors_origins=f"http://localhost:{site}", **settings) as service,
    ):
        service.redis = redis
        yield service


@pytest.fixture
def service(_service):
    emptied(_service, _service.redis.client)
    return _service


@contextmanager
def nginx(folder, service):
    """With the manual's own block. Gives the service's address through it."""
    block = (ROOT / "docs" / "operations.md").read_text().partition("```nginx\n")[2].partition("```")[0]
    block, port = block.replace("http://127.0.0.1:8000", service.url), free_port()
    folders = "".join(f"{kind}_temp_path .;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {}"
        f"http {{ access_log off; {folders} server {{ listen 127.0.0.1:{port}; {block} }} }}"
    )
    url = f"http://127.0.0.1:{port}/dispatch"

    def answers():
        with suppress(httpx.TransportError):
            return httpx.get(f"{url}/healthz", trust_env=False).raise_for_status()

    with subprocess.Popen([installed("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            wait_for(answers, "nginx")
            yield url
        finally:
            process.terminate()


def drive_a_ride(client, url):
    driver, trip = {"driver_id": "cab 1"}, "/trips/r"
    calls = [
        ("PUT", "/drivers/cab%201", DOWNTOWN),
        ("POST", "/match", ride("r")),
        *(("POST", f"{trip}/{step}", driver) for step in ("accept", "arrive", "pickup")),
        ("POST", f"{trip}/complete", {"driver_id": "other", "fare": 99.5}),
        ("POST", f"{trip}/complete", driver | {"fare": 17.5}),
        ("GET", trip, None),
    ]
    command = client([(method, url + path, json.dumps(body) if body else "") for method, path, body in calls])
    lines = subprocess.check_output(command, text=True, timeout=90).splitlines()
    assert lines[1::2] == ["200"] * 5 + ["409", "200", "200"]
    answers = [json.loads(line) for line in lines[::2]]
    assert [each["phase"] for each in answers[2:5]] == ["en_route", "arrived", "on_board"]
    assert [answers[-1][field] for field in ("state", "driver_id", "fare")] == ["completed", "cab 1", 17.5]


@pytest.mark.parametrize("client", [java, curl, node])
def test_a_whole_ride(service, client):
    drive_a_ride(client, service.url)
    assert not [line for line in service.log() if "upgrade" in line["event"]]


def test_a_whole_ride_a_stream_the_reference_and_the_desk_work_through_nginx_under_a_prefix(
    service, tmp_path, browser
):
    with nginx(tmp_path, service) as url, browser.new_page() as page:
        stream = {"Accept": "text/event-stream"}
        with httpx.stream("GET", f"{url}/events", headers=stream, timeout=60, trust_env=False) as events:
            drive_a_ride(curl, url)
            assert any("trip.completed" in line for line in events.iter_lines())

        page.goto(f"{url}/docs#/probes/get_health")
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response(f"{url}/healthz") as tried:
            page.get_by_role("button", name="Execute").click()
        assert tried.value.ok
        with page.expect_response(f"{url}/fleet?*") as polled:
            page.goto(f"{url}/")
        assert polled.value.ok


CALL = """async ([url, method, body, headers]) => {
    const response = await fetch(url, { method, body: JSON.stringify(body ?? undefined), headers });
    return [response.status, response.headers.get("Ignored-Parameters"), await response.json()];
}"""


def test_a_page_of_a_listed_origin_may_call_and_read_errors_and_any_other_may_not(service, site, browser):
    headers = {"Content-Type": "application/json", "X-API-Key": "any"}
    with browser.new_page() as page:
        page.goto(f"http://localhost:{site}")
        for path, method, body, expected in [
            ("/drivers/a", "PUT", DOWNTOWN, [200, None]),
            ("/drivers/b", "DELETE", None, [404, None]),
            ("/match", "POST", {}, [422, None]),
            ("/trips?stat=booked", "GET", None, [200, "stat"]),
        ]:
            assert page.evaluate(CALL, [service.url + path, method, body, headers])[:2] == expected

        page.goto(f"http://other.localhost:{site}")
        # A browser asks before the first. It sends the others, and hides their answers.
        for call in (
            ["/drivers/a", "DELETE", None],
            ["/match", "POST", ride("r")],
            ["/drivers/a", "GET", None],
        ):
            with pytest.raises(Exception, match="Failed to fetch"):
                page.evaluate(CALL, [service.url + call[0], *call[1:], {}])
    assert service.client.get("/drivers/a").json()["state"] == "free"
    refused = [line["method"] for line in service.log() if line.get("status") == 403]
    assert refused == ["OPTIONS", "POST"]


FOLLOW = """url => {
    Object.assign(window, { seen: [], breaks: 0, source: new EventSource(url) });
    source.onmessage = (message) => seen.push(JSON.parse(message.data).driver_id);
    source.onerror = () => breaks++;
    return new Promise((resolve) => (source.onopen = () => resolve()));
}"""


def test_a_browsers_event_source_misses_nothing_when_its_worker_dies_or_redis_is_down(service, site, browser):
    def report(name):
        with suppress(httpx.TransportError):
            return service.client.put(f"/drivers/{name}", json=DOWNTOWN).is_success

    report("before")
    with browser.new_page() as page:
        page.goto(f"http://localhost:{site}")
        page.evaluate(FOLLOW, f"{service.url}/events?after=latest")
        service.workers()[0].kill()
        wait_for(lambda: report("while away"))
        page.wait_for_function("seen.length")

        service.redis.kill()
        try:
            # The stream ends, and the browser comes back to a service that has no Redis.
            page.wait_for_function("breaks >= 4")
        finally:
            service.redis.start()
        wait_for(lambda: report("after"))
        page.wait_for_function("seen.length > 1")
        assert page.evaluate("seen") == ["while away", "after"]
