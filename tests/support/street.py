"""A market that is one street, running north, for times that can be worked out by hand.

A block is 0.001° of latitude, or 111.2 m. At 1.3 road km for each km and 24 km/h, it takes 21.7 s.
"""

from datetime import UTC, datetime

T = 1_700_000_000
"""A whole number of rounds."""


def block(number):
    return {"lat": round(50 + number / 1000, 6), "lon": 8.0}


def clock(seconds):
    """As the service writes the time so long after the start."""
    return datetime.fromtimestamp(T + seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


class Street:
    """A client of a service under `--replay`. Each call is made at `now`, in seconds from the start."""

    def __init__(self, client):
        self.client, self.now = client, 0

    def at(self, seconds):
        self.now = seconds
        return self

    def call(self, method, path, expect=200, query=None, **body):
        params = {"at": T + self.now} | (query or {})
        response = self.client.request(method, path, params=params, json=body or None)
        assert response.status_code == expect, response.text
        return response.json()

    def cars(self, **blocks):
        for name, number in blocks.items():
            self.report(name, number)

    def stand(self, until, **blocks):
        """Some cars report each minute from where they are, up to some time."""
        for second in [*range(self.now + 60, until, 60), until]:
            self.at(second).cars(**blocks)
        return self

    def report(self, name, number, **more):
        return self.call("PUT", f"/drivers/{name}", **block(number), **more)

    def describe(self, name, **profile):
        return self.call("PATCH", f"/drivers/{name}", **profile)

    def match(self, name, start=0, end=10, path="/match", **more):
        dropoff = None if end is None else block(end)
        return self.call("POST", path, request_id=name, pickup=block(start), dropoff=dropoff, **more)

    def change(self, name, **changes):
        return self.call("PATCH", f"/trips/{name}", **changes)

    def step(self, name, step, **more):
        return self.call("POST", f"/trips/{name}/{step}", **more)

    def trip(self, name, *fields):
        return picked(self.call("GET", f"/trips/{name}"), *fields)

    def driver(self, name, *fields):
        return picked(self.call("GET", f"/drivers/{name}"), *fields)

    def events(self, about=None):
        """Of one trip, or of one driver's own state, or all."""
        found = self.call("GET", "/events")["events"]
        return [each for each in found if about in (None, each["request_id"] or each["driver_id"])]

    def warnings(self, about):
        """The time and the detail of each `trip.at_risk`."""
        return [(each["at"], each["detail"]) for each in self.events(about) if each["type"] == "trip.at_risk"]

    def story(self, about):
        return [each["type"].partition(".")[2] for each in self.events(about)]


def picked(answer, *fields):
    """One field, several as a tuple, or with none named the whole answer."""
    values = tuple(answer[field] for field in fields)
    return values[0] if len(values) == 1 else values or answer
