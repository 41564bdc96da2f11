"""Locust patches the interpreter on import, so it only ever runs as a process."""

import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress

import httpx

from tests.replay.city import rows_in
from tests.support.processes import ROOT, environment, free_port, wait_for

RUSH = ("--drivers", 4, "--from", "08:00", "--until", "09:00", "--speed", 3600)
PATIENT = ("--max-p99-ms", 10**6)


@contextmanager
def locust(folder, *flags, name="locust"):
    command = [sys.executable, "-m", "locust", "-f", ROOT / "loadtest" / "locustfile.py", *flags]
    with (folder / f"{name}.log").open("wb") as output:
        process = subprocess.Popen(
            list(map(str, command)), cwd=folder, env=environment({}), stdin=subprocess.DEVNULL, stdout=output,
            stderr=output,
        )  # fmt: skip
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def against(service, log):
    return ("-H", service.url, "--trips", log, "--summary", "summary.json")


def said(folder):
    return (folder / "locust.log").read_text()


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_two_workers_send_no_call_twice_and_count_no_unmatched_rider_as_a_failure(serve, log, tmp_path):
    service, port = serve(), free_port()
    master = (
        "--master",
        "--master-bind-host",
        "127.0.0.1",
        "--master-bind-port",
        port,
        "--expect-workers",
        2,
    )
    with ExitStack() as stack:
        run = stack.enter_context(
            locust(tmp_path, *master, "--headless", *against(service, log), *RUSH, *PATIENT)
        )
        workers = [
            stack.enter_context(locust(tmp_path, "--worker", "--master-port", port, name=f"worker-{number}"))
            for number in range(2)
        ]
        assert run.wait(180) == 0, said(tmp_path)
        assert [worker.wait(60) for worker in workers] == [0, 0]

    riders, totals = rows_in(log, "08"), service.client.get("/fleet").json()["totals"]
    assert sum(line.get("route") == "/match" for line in service.log()) == totals["requests"] == riders
    assert 0 < summary(tmp_path)["served"] == totals["completed"] < riders
    assert summary(tmp_path)["errors"] == 0


def test_a_99th_percentile_past_the_limit_fails_the_run(serve, log, tmp_path):
    with locust(tmp_path, "--headless", *against(serve(), log), *RUSH, "--max-p99-ms", 0.01) as run:
        assert run.wait(180) == 1
    assert "past --max-p99-ms" in said(tmp_path)
    assert summary(tmp_path)["errors"] == 0


def test_errors_past_the_set_rate_fail_the_run(serve, log, tmp_path):
    service = serve(overdue_after_s=1)  # Trips that run long expire, and completing them is refused.
    with locust(tmp_path, "--headless", *against(service, log), *RUSH, *PATIENT, "--drivers", 40) as run:
        assert run.wait(180) == 1
    assert "past --max-error-rate" in said(tmp_path)
    assert "POST /trips/{request_id}/complete: HTTP 409" in summary(tmp_path)["errors_by_cause"]


def test_the_web_page_starts_a_replay_and_can_start_another(serve, log, tmp_path):
    service, port = serve(), free_port()
    page = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=90, trust_env=False)

    def state():
        with suppress(httpx.ConnectError):
            return page.get("/stats/requests").json()["state"]

    with page, locust(tmp_path, "--web-host", "127.0.0.1", "--web-port", port, *RUSH):
        wait_for(state, "Locust's page")
        for runs in (1, 2):
            assert page.post("/swarm", data={"host": service.url, "trips": str(log)}).json()["success"]
            wait_for(lambda n=runs: said(tmp_path).count("summary") == n and state() == "stopped", "the end")
            assert service.client.get("/fleet").json()["totals"]["requests"] == runs * rows_in(log, "08")
        shown = {row["name"]: row["num_requests"] for row in page.get("/stats/requests").json()["stats"]}
    assert shown["/match"] == rows_in(log, "08")
