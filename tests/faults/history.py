"""What clients were told, and the promises that it must keep. It uses none of the service's code."""

import re
from collections import defaultdict
from itertools import accumulate, groupby

ENDED = ("completed", "cancelled", "expired", "unmatched")
_CURRENT = ("en_route", "arrived", "on_board")
_SLACK_S = 1.5


class History:
    def __init__(self, wait_s):
        self._wait_s = wait_s
        self.requests, self.erased, self.outages = {}, set(), []
        self.first_answers, self.last = defaultdict(list), {}
        self.events, self.streamed = [], []
        self.passed, self.stop_lists = defaultdict(list), []
        """The via stops that were acknowledged as done, and some answers about drivers."""
        self.rebooked = {}
        """What each booking's last change was acknowledged to have left."""
        self.stuck_drivers = 0
        self._endings = defaultdict(set)
        self._spells = defaultdict(list)
        """Each trip's run of drivers. One may have it twice within the one second of a `decided_at`."""
        self._holds = {}
        """From the first answer that showed a driver with a trip, to the start of the last call that did."""

    def saw(self, trip, asked_at, told_at):
        spells, spell = self._spells[trip["request_id"]], (trip["driver_id"], trip["decided_at"])
        if spells[-1:] != [spell]:
            spells.append(spell)
        if trip["state"] in ENDED:
            self._endings[trip["request_id"]].add((trip["state"], trip["driver_id"]))
        elif trip["driver_id"]:
            for kind in ("any", "current") if trip["phase"] in _CURRENT else ("any",):
                hold = (trip["driver_id"], kind, trip["request_id"], len(spells))
                self._holds.setdefault(hold, [told_at, asked_at])[1] = asked_at

    def breaches(self):
        """Each broken promise, with an example."""
        stories = defaultdict(list)
        for event in self.events:
            if event["request_id"] in self.requests:
                stories[event["request_id"]].append(event)
        found = [*self._by_answers(), *self.overlaps(), *self._by_events(), *self._by_stops()]
        for request_id, story in stories.items():
            found += [(breach, story) for breach in self._by_story(request_id, story)]
        untold = self.first_answers.keys() - stories.keys()
        return dict(found + [("the events miss a trip's last state", name) for name in untold])

    def _by_answers(self):
        for request_id, (first, *repeats) in self.first_answers.items():
            if any(answer != first for answer in repeats):
                yield "a request got two first answers", (first, repeats)
            last, endings = self.last[request_id], self._endings[request_id]
            if request_id in self.erased:
                if last:
                    yield "an erased trip came back", last
            elif not last or endings - {(last["state"], last["driver_id"])}:
                yield "an acknowledged call was lost", (first, endings, last)
            elif not self.rebooked.get(request_id, {}).items() <= last.items():
                yield "an acknowledged call was lost", (self.rebooked[request_id], last)
            state = last.get("state")
            if "pickup_at" in self.requests[request_id] and request_id not in self.erased:
                # Its rider or driver may end it, and so may a cancel that came first.
                if state not in ("completed", "cancelled"):
                    yield "a booking was dropped", (first, last)
            elif last and state not in ENDED:
                yield "a rider got no final answer", last
        if self.stuck_drivers:
            yield "a driver is stuck", self.stuck_drivers
        if self.streamed[: len(self.events)] != self.events:
            yield "a stream missed or repeated an event", (len(self.streamed), len(self.events))

    def _by_stops(self):
        """What is left of the present trip comes first, and then the whole of any next trip."""
        for driver in filter(None, self.stop_lists):
            runs = groupby(driver["stops"], lambda stop: stop["request_id"])
            kinds = {name: "".join(stop["kind"][0] for stop in stops) for name, stops in runs}
            held = [name for name in (driver["request_id"], driver["next_request_id"]) if name]
            if list(kinds) != held or not re.fullmatch("(p?v*d|v*d pv*d)?", " ".join(kinds.values())):
                yield "a car's stops are not those of its trips", driver

    def overlaps(self):
        changes = defaultdict(list)
        for (driver_id, kind, *_), (since, until) in self._holds.items():
            if since < until:
                changes[driver_id, kind] += [(since, 1), (until, -1)]
        for (driver_id, kind), each in changes.items():
            if max(accumulate(change for _, change in sorted(each))) > (1 if kind == "current" else 2):
                yield "a driver was told of too many trips", (driver_id, kind)

    def _by_events(self):
        holder, held = {}, defaultdict(dict)
        for event in self.events:
            request_id, driver_id, phase = event["request_id"], event["driver_id"], event["phase"]
            if not request_id:
                continue
            before = holder.pop(request_id, None)
            if before and (driver_id != before or event["type"] == "trip.offered"):
                yield "a rider had two drivers", (before, event)
            held[before].pop(request_id, None)
            if event["state"] == "assigned":
                others = list(held[driver_id].values())
                if not before and others not in ([], ["on_board"]):
                    yield "a driver held two offers or rides", (others, event)
                if phase in _CURRENT and set(others) & set(_CURRENT):
                    yield "a driver held two offers or rides", (others, event)
                holder[request_id], held[driver_id][request_id] = driver_id, phase

    def _by_story(self, request_id, story):
        told, last = story[-1], self.last[request_id]
        if request_id in self.erased:
            rebuilt = told["type"] == "trip.erased"
        else:
            rebuilt = all(told[field] == last.get(field) for field in ("state", "phase", "driver_id"))
        if not rebuilt:
            yield "the events miss a trip's last state"

        states = [event["state"] for event in story if event["type"] != "trip.erased"]
        if set(states[:-1]) & set(ENDED):
            yield "a rider got a second final answer"

        done = [int(event["detail"]) for event in story if event["type"] == "trip.via"]
        if done != sorted(set(done)):
            yield "a via stop was done twice"
        if max(done, default=-1) < max(self.passed[request_id], default=-1):
            yield "an acknowledged call was lost"

        due_at = _time_of(story[0]) + self._wait_s
        for number, event in enumerate(story):
            if event["type"] == "trip.waiting":
                answer = next((each for each in story[number:] if each["state"] != "waiting"), None)
                if answer and _time_of(answer) > self._first_chance(due_at) + _SLACK_S:
                    yield "a waiting rider was answered late"

    def _first_chance(self, due_at):
        for began, ended in self.outages:
            if began - _SLACK_S <= due_at <= ended:
                due_at = ended
        return due_at


def _time_of(event):
    """An id begins with Redis's time in milliseconds, and Redis shares the test's clock."""
    return int(event["id"].partition("-")[0]) / 1000
