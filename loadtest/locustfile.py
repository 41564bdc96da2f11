"""A trip log under Locust: `locust -f loadtest/locustfile.py -H URL --trips LOG --drivers N --speed 20`.

Locust's users wait for each reply, so a slow service would slow its own test down. Here they send nothing.
One conductor, on the master, runs the logic of `redispatch replay` and deals each call to one worker when it
is due. So there is one fleet however many workers there are, and no call is sent twice.
"""

import logging
import time
from argparse import Namespace
from dataclasses import asdict
from functools import cache
from http.client import HTTPException
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import gevent
import orjson
from gevent.event import Event
from geventhttpclient import HTTPClient
from locust import LoadTestShape, User, constant, events, task
from locust.argument_parser import LocustArgumentParser
from locust.env import Environment
from locust.rpc import Message
from locust.runners import MasterRunner, Runner, WorkerRunner

from app.cli.logs import load_trips
from app.replay.agenda import MOST_IN_FLIGHT, Dispatch
from app.replay.calls import TIMEOUT_S, Call, Reply, headers_for, no_answer, read_answer
from app.replay.riders import Window
from app.replay.schedule import Replay
from app.replay.service import API_KEY_VARIABLE, Service
from app.replay.staging import Script, staged
from app.settings import load_settings
from dispatch_core.errors import RedispatchError, SettingsError
from dispatch_core.simulation.habits import Habits

logger = logging.getLogger("redispatch")

_CALLS, _REPLY = "redispatch_calls", "redispatch_reply"
_PAST_A_LIMIT, _NOT_PLAYED = 1, 2
_LOST_AFTER_S = TIMEOUT_S + 5
_SETTINGS = ("drivers", "timezone", "zones", "date_order", "seed")


def _add_options(parser: LocustArgumentParser) -> None:
    def add(flag: str, meaning: str, default: object = "", **more: Any) -> None:
        more.setdefault("env_var", f"LOCUST_{flag[2:].upper().replace('-', '_')}")
        parser.add_argument(flag, help=meaning, default=default, type=type(default), **more)

    add("--trips", "Trip logs, with commas between them")
    add("--drivers", "The fleet's size, or 24 sizes from midnight on")
    add("--speed", "Times real time", 1.0)
    add("--from", "Begin at 2015-12-01T17:00, or at 17:00 each day", dest="since")
    add("--until", "End before this time")
    add("--history", "The logs that drivers' starts and cruising follow; by default, --trips")
    add("--timezone", "The log's time zone; by default, the active plan's")
    add("--zones", "Places for a log's zone ids")
    add("--date-order", "day-first or month-first")
    add("--seed", "Of the drivers' starts and cruising")
    add("--accept-rate", "The chance that a driver accepts an offer", 1.0)
    add("--report-every", "Seconds between a moving car's reports; by default 60, or each round", 0)
    parser.add_argument("--rebalance", action="store_true", help="Idle drivers follow the service's advice")
    add("--api-key", "An operator's key", env_var=API_KEY_VARIABLE, is_secret=True)
    add("--max-error-rate", "Exit with 1 if a greater share of the calls fail", 0.0)
    add("--max-p99-ms", "Exit with 1 if the 99th percentile of /match, from when due, is greater", 1000.0)
    add("--summary", "Write the replay's summary to this file, as JSON", include_in_web_ui=False)


class _Dealt(NamedTuple):
    due: float
    at: float


class Conductor:
    """Runs on the master, or in the only process."""

    def __init__(self, environment: Environment, runner: Runner) -> None:
        self._environment, self._runner = environment, runner
        self._run: gevent.Greenlet[[], None] | None = None
        self._replay: Replay | None = None
        self._replied = Event()
        self._in_flight: dict[int, _Dealt] = {}

    @property
    def is_over(self) -> bool:
        return self._run is not None and self._run.dead

    def start(self, **_: object) -> None:
        if self._run is None:
            self._run = gevent.spawn(self._conduct)

    def stop(self, **_: object) -> None:
        run, self._run = self._run, None
        if run is not None:
            run.kill()

    def on_reply(self, msg: Message, **_: object) -> None:
        number, due, reply = msg.data
        # A reply may come after it was given up for lost, or from an earlier run.
        if number in self._in_flight and self._in_flight[number].due == due:
            self._settle(number, Reply(*reply))

    def _conduct(self) -> None:
        options: Any = self._environment.parsed_options
        self._environment.process_exit_code, self._replay, self._in_flight = _NOT_PLAYED, None, {}
        try:
            if not options.trips:
                raise SettingsError("Name a trip log with --trips.")
            market = load_settings(**{name: getattr(options, name) or None for name in _SETTINGS}).market
            window = Window.parse(options.since, options.until)
            habits = Habits(options.accept_rate, options.rebalance, options.report_every or None)
            script = Script(_paths(options.trips), _paths(options.history), window, options.speed, habits)
            service = Service.at(self._environment.host or "", options.api_key)
            with staged(script, market, service, load_trips, logger.warning) as (self._replay, riders):
                logger.info("Replaying %d riders at %g times real speed", riders, options.speed)
                try:
                    self._play(self._replay, service)
                finally:  # A run that is stopped early is judged too.
                    self._environment.process_exit_code = _judge(self._replay, options)
        except (RedispatchError, OSError) as error:
            logger.error("%s", error)

    def _play(self, replay: Replay, service: Service) -> None:
        while True:
            self._replied.clear()
            now = time.time()
            for number, (due, dealt_at) in list(self._in_flight.items()):
                if dealt_at < now - _LOST_AFTER_S:
                    self._settle(number, Reply({}, "lost with its worker", now - due, now - due))
            if dispatches := replay.take(now):
                self._in_flight |= {number: _Dealt(due, now) for number, _, due in dispatches}
                self._deal(dispatches, service)
            if replay.finished:
                return
            self._replied.wait(min(max(replay.wake_at() - time.time(), 0), 1))

    def _deal(self, dispatches: list[Dispatch], service: Service) -> None:
        workers: list[str | None] = [None]
        if isinstance(self._runner, MasterRunner):
            clients = self._runner.clients
            workers = [each.id for each in (*clients.ready, *clients.spawning, *clients.running)]
        for turn, worker in enumerate(workers):
            if share := [each for each in dispatches if each.number % len(workers) == turn]:
                self._runner.send_message(_CALLS, (service.url, service.api_key, share), worker)

    def _settle(self, number: int, reply: Reply) -> None:
        assert self._replay
        del self._in_flight[number]
        self._replay.settle(number, reply)
        self._replied.set()


def _paths(listed: str) -> list[Path]:
    return [Path(part.strip()) for part in listed.split(",") if part.strip()]


def _judge(replay: Replay, options: Namespace) -> int:
    """Report a run, and give its exit code."""
    summary = replay.summary()
    logger.info("The replay's summary:\n%s", "\n".join(summary.lines()))
    if options.summary:
        Path(options.summary).write_bytes(orjson.dumps(asdict(summary), option=orjson.OPT_INDENT_2))
    error_rate, p99_ms = summary.errors / max(summary.calls, 1), summary.latency_ms["p99"] or 0
    faults = {
        "Call after call failed, so the replay ended early": replay.gave_up,
        f"The error rate, {error_rate:.4f}, is past --max-error-rate": error_rate > options.max_error_rate,
        f"The 99th percentile, {p99_ms:g} ms, is past --max-p99-ms": p99_ms > options.max_p99_ms,
    }
    for fault in filter(faults.get, faults):
        logger.error(fault)
    return _PAST_A_LIMIT if any(faults.values()) else 0 if summary.riders else _NOT_PLAYED


def _on_calls(environment: Environment, msg: Message, **_: object) -> None:
    url, api_key, dispatches = msg.data
    for number, call, due in dispatches:
        gevent.spawn(_send, environment, Service(url, api_key), number, Call(*call), due)


@cache
def _client(service: Service) -> HTTPClient:
    return HTTPClient.from_url(
        service.url, headers=headers_for(service.api_key), concurrency=MOST_IN_FLIGHT,
        connection_timeout=TIMEOUT_S, network_timeout=TIMEOUT_S,
    )  # fmt: skip


def _send(environment: Environment, service: Service, number: int, call: Call, due: float) -> None:
    sent, content, path = time.time(), b"", urlsplit(service.url).path + call.path
    try:
        with _client(service).request(call.method, path, call.content) as response:
            content = bytes(response.read())
            answer, error = read_answer(response.status_code, content)
    except (OSError, HTTPException) as failure:
        answer, error = {}, no_answer(failure)
    reply = Reply(answer, error, sent - due, time.time() - due)
    environment.events.request.fire(
        request_type=call.method, name=call.route, response_time=reply.answered_after_s * 1000,
        response_length=len(content), context={},
        exception=RedispatchError(error) if call.has_failed(reply) else None,
    )  # fmt: skip
    assert environment.runner
    environment.runner.send_message(_REPLY, (number, due, reply))


class Bystander(User):
    """Locust runs only while it has a user."""

    wait_time = constant(1)

    @task
    def watch(self) -> None:
        """The conductor does the sending."""


class WholeLog(LoadTestShape):
    """Ends the test with the log, and takes the number of users off the web page."""

    conductor: Conductor

    def tick(self) -> tuple[int, float] | None:
        return None if self.conductor.is_over else (1, 1)


def _on_init(environment: Environment, runner: Runner, **_: object) -> None:
    if not isinstance(runner, MasterRunner):
        runner.register_message(_CALLS, _on_calls)
    if isinstance(runner, WorkerRunner):
        environment.process_exit_code = 0  # The verdict is the master's.
        return
    WholeLog.conductor = conductor = Conductor(environment, runner)
    runner.register_message(_REPLY, conductor.on_reply)
    events.spawning_complete.add_listener(conductor.start)
    events.test_stopping.add_listener(conductor.stop)
    events.quitting.add_listener(conductor.stop)


events.init_command_line_parser.add_listener(_add_options)
events.init.add_listener(_on_init)
