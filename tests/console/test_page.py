"""The operators' page in Chromium, on a real service."""

import re

import h3
import numpy as np
import pytest
from playwright.sync_api import expect

from dispatch_core.geo import cell_of, distance_km
from dispatch_core.trips.synthetic import CENTRE
from tests.support.processes import wait_for
from tests.support.redis_server import RedisServer

HERE = {"lat": CENTRE[0], "lon": CENTRE[1]}
NEARBY = {"lat": CENTRE[0] + 0.01, "lon": CENTRE[1]}
FREE_COLOUR = "61,220,151"


def report(service, *ids, headers=None):
    drivers = [{"id": name, **HERE} for name in ids]
    service.client.post("/drivers", json=drivers, headers=headers).raise_for_status()


def match(service, request_id):
    ride = {"request_id": request_id, "pickup": HERE, "dropoff": NEARBY}
    return service.client.post("/match", json=ride).raise_for_status().json()


def figure(page, name):
    return page.locator(f"#headline-{name} .figure")


def on_map(page, right=0, down=0):
    """A pixel of the page, counted from the map's centre."""
    box = page.locator("#map").bounding_box()
    return box["x"] + box["width"] / 2 + right, box["y"] + box["height"] / 2 + down


def press(page, name):
    page.get_by_role("button", name=name).click()


def await_free_drivers_drawn(page, drawn):
    has_colour = f"""canvas => {{
        const {{ data }} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.some((red, n) => red === 61 && data.slice(n, n + 3).join() === "{FREE_COLOUR}");
    }}"""
    wait_for(lambda: page.locator("#map").evaluate(has_colour) == drawn, "the map to be drawn")


def test_the_page_follows_the_fleet_and_a_match_is_made_by_clicking(page, serve):
    service, asked = serve(), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(service.url)
    expect(page.locator("#map-note")).to_have_text(
        "No plan is active, so there are no zones. No driver is online."
    )
    await_free_drivers_drawn(page, False)

    report(service, "cab-1")
    expect(figure(page, "free")).to_have_text("1")
    await_free_drivers_drawn(page, True)

    # The lone driver is at the centre, and the scale bar says how far a pixel is.
    scale = page.locator("#scale")
    length, unit = scale.inner_text().split()
    km_per_pixel = float(length) / {"km": 1, "m": 1000}[unit] / scale.bounding_box()["width"]
    page.mouse.click(*on_map(page))
    page.mouse.click(*on_map(page, right=120, down=-160))
    expect(page.locator("#trial")).to_contain_text("takes a real driver")
    assert service.client.get("/fleet").json()["totals"]["requests"] == 0
    press(page, "Request this ride")
    expect(page.locator("#trial")).to_contain_text("Matched cab-1")
    expect(figure(page, "busy")).to_have_text("1")
    expect(page.locator("#decisions")).to_contain_text("the nearest driver, as there is no plan")

    (trip,) = service.client.get("/decisions").json()["decisions"]
    pickup, dropoff = (np.array([trip[end]["lat"], trip[end]["lon"]]) for end in ("pickup", "dropoff"))
    assert distance_km(*pickup, *CENTRE) < 2 * km_per_pixel
    assert distance_km(*pickup, *dropoff) == pytest.approx(200 * km_per_pixel, rel=0.02)
    assert (dropoff > pickup).all()

    page.reload()  # The page must not lose track of the driver that it took.
    press(page, "Complete the trip")
    expect(page.locator("#headline-earnings")).to_contain_text("1 completed trip")
    assert service.client.get("/drivers/cab-1").json()["state"] == "free"
    assert all(url.startswith(f"{service.url}/") for url in asked)


def test_a_trial_can_be_made_by_keyboard_and_a_lost_answer_takes_no_second_driver(page, serve):
    service = serve()
    report(service, "cab-1", "cab-2")
    page.goto(service.url)
    expect(figure(page, "free")).to_have_text("2")
    page.locator("#map").focus()
    for key in ("Enter", "ArrowUp", "ArrowUp", "Enter"):
        page.keyboard.press(key)

    page.route("**/trips/*", lambda route: route.abort())
    page.route("**/match", lambda route: (route.fetch(), route.abort()), times=1)
    page.get_by_role("button", name="Request this ride").press("Enter")
    expect(page.locator("#trial")).to_contain_text("The service does not answer.")
    with page.expect_response("**/match"):
        page.keyboard.press("Enter")
    page.unroute("**/trips/*")
    expect(page.get_by_role("button", name="Cancel the trip")).to_be_focused()
    assert service.client.get("/fleet").json()["busy"] == 1
    page.keyboard.press("Enter")
    expect(page.locator("#trial")).to_contain_text("Trip cancelled")
    assert service.client.get("/fleet").json()["busy"] == 0


def test_ids_that_look_like_markup_are_shown_as_text(page, serve):
    service, driver, rider = serve(), '<img src=x onerror="document.title=1">', "</dd><script>1</script>&amp;"
    report(service, driver)
    match(service, rider)
    page.goto(service.url)
    page.locator("#decisions summary").click()
    expect(page.locator("#decisions bdi")).to_have_text([driver, rider])
    page.mouse.move(*on_map(page))
    expect(page.locator("#tooltip bdi")).to_have_text([driver, rider])
    expect(page.locator("main img, main script")).to_have_count(0)


def test_the_page_shows_nothing_without_an_operators_key(page, serve):
    service = serve(operator_keys="of-the-operator", rider_keys="of-a-rider")
    report(service, "cab-1", headers={"X-API-Key": "of-the-operator"})
    page.goto(service.url)
    for key, complaint in (("a-guess", "That key is not known."), ("of-a-rider", "not an operator's key")):
        page.locator("#key").fill(key)
        press(page, "Open the console")
        expect(page.locator("#key-problem")).to_contain_text(complaint)
        expect(figure(page, "free")).to_have_count(0)
    page.locator("#key").fill("of-the-operator")
    press(page, "Open the console")
    expect(figure(page, "free")).to_have_text("1")
    page.reload()
    press(page, "Forget key")
    expect(page.get_by_role("dialog")).to_be_visible()
    expect(figure(page, "free")).to_have_count(0)


def test_the_page_says_when_redis_is_down_and_recovers_by_itself(page, serve, tmp_path):
    with RedisServer(tmp_path / "redis") as redis:
        page.goto(serve(redis_url=redis.url).url)
        expect(page.locator("#connection")).to_have_text("Live")
        redis.kill()
        expect(page.locator("#trouble")).to_contain_text("Redis is out of reach")
        redis.start()
        expect(page.locator("#connection")).to_have_text("Live")
        expect(page.locator("#trouble")).to_be_hidden()


def test_the_map_names_the_zone_that_the_plan_has_for_a_place_and_follows_a_new_plan(page, serve, activate):
    first, service = activate(zones=3), serve()
    page.goto(service.url)
    expect(page.locator("#plan")).to_contain_text(first.version)
    plan = activate()
    expect(page.locator("#plan")).to_contain_text(plan.version)
    page.get_by_text("Zone value").click()
    expect(page.locator("#ramp")).to_contain_text("Worth of one more free driver")

    # The map's own geometry, on each zone's centre. A small zone must win over the large one beneath it.
    found = page.evaluate("""async () => {
        const { shapesOf, zoneAt } = await import("./console/zones.js");
        const plan = await (await fetch("plan")).json();
        const mean = ({ outline }, axis) => outline.reduce((sum, at) => sum + at[axis], 0) / outline.length;
        const centres = plan.zones.map((zone) => ({ lat: mean(zone, 0), lon: mean(zone, 1) }));
        return centres.map((centre) => zoneAt(shapesOf(plan), centre).id);
    }""")
    centres = [cell_of(*h3.cell_to_latlng(plan.zones.name(zone))) for zone in range(len(plan.zones))]
    assert len({h3.get_resolution(name) for name in found}) > 1
    assert found == [plan.zones.name(plan.zones.containing(cell)) for cell in centres]
    page.mouse.move(*on_map(page))
    expect(page.locator("#tooltip")).to_contain_text(re.compile(r"Zone 8[0-9a-f]{14}.*requests an hour"))


def test_a_phone_can_show_more_drivers_than_are_listed_and_steer_the_map(page, serve, activate):
    activate()
    service = serve()
    for batch in "ab":
        report(service, *(f"{batch}-{number}" for number in range(2600)))
    page.set_viewport_size({"width": 360, "height": 1100})
    page.goto(service.url)
    expect(page.locator("#map-note")).to_have_text("Showing 5,000 of 5,200 drivers.")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    await_free_drivers_drawn(page, True)

    fitted = page.locator("#scale").text_content()
    for _ in range(3):
        press(page, "Zoom in")
    expect(page.locator("#scale")).not_to_have_text(fitted)
    press(page, "Fit the city")
    expect(page.locator("#scale")).to_have_text(fitted)

    page.mouse.move(*on_map(page, right=-150))
    page.mouse.down()
    page.mouse.move(*on_map(page, right=400), steps=3)
    page.mouse.up()
    await_free_drivers_drawn(page, False)
    expect(page.locator("#trial")).to_contain_text("Click a pickup")  # A drag is no click.
