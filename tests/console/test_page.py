"""The dispatchers' desk in Chromium, on a real service."""

import math
import re
import time
from dataclasses import replace

import h3
import pytest
from playwright.sync_api import expect

from dispatch_core.geo import cell_of, distance_km
from tests.console.hands import (
    figure,
    first_of,
    hold,
    lose_answer,
    on_map,
    press,
    rows,
    sign_in,
    tab,
    type_keys,
)
from tests.support.plans import MONDAY_NOON, small_plan
from tests.support.processes import wait_for
from tests.support.service import Service
from tests.support.street import T, block

FREE_COLOUR = "61,220,151"


def await_free_cars_drawn(page, drawn=True):
    has_colour = f"""() => [...document.querySelectorAll("#map canvas")].some((canvas) => {{
        const {{ data }} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.some((red, n) => red === 61 && data.slice(n, n + 3).join() === "{FREE_COLOUR}");
    }})"""
    wait_for(lambda: page.evaluate(has_colour) == drawn, "the map to be drawn")


@pytest.mark.parametrize("tiles", [False, True], ids=["offline", "tiles"])
@pytest.mark.parametrize("screen", ["desktop", "phone"])
def test_a_ride_is_booked_found_reassigned_and_cancelled(page, screen, tiles, street, live, tile_server):
    market, asked = live if tiles else street, []
    client, point = market.client, page.touchscreen.tap if screen == "phone" else page.mouse.click
    client.post("/drivers", json=[{"id": "near", **block(-2)}, {"id": "far", **block(2)}]).raise_for_status()
    tile_server.asked.clear()
    page.on("request", lambda request: asked.append(request.url))
    page.goto(market.url)
    if tiles:
        sign_in(page)
    await_free_cars_drawn(page)

    # The map's centre is between the cars, and its scale bar says how far a pixel is.
    press(page, "New ride")
    scale = page.locator(".leaflet-control-scale-line")
    length, unit = scale.inner_text().split()
    km_per_pixel = float(length) / {"km": 1, "m": 1000}[unit] / scale.bounding_box()["width"]
    point(*on_map(page, down=60))
    point(*on_map(page, right=90, down=-60))
    page.get_by_label("Fare", exact=True).fill("1250")
    expect(page.locator("#quote")).to_contain_text("Fare kr 1,250.00" if tiles else "Fare ₹1,250.00")
    assert client.get("/fleet").json()["totals"]["requests"] == 0
    press(page, "Book the ride")
    expect(page.locator("#timeline")).to_contain_text("Sent near")
    (trip,) = client.get("/trips").json()["trips"]
    ride, (pickup, dropoff) = trip["request_id"], ([*trip[end].values()] for end in ("pickup", "dropoff"))
    assert distance_km(*pickup, 50, 8) == pytest.approx(60 * km_per_pixel, rel=0.05)
    assert distance_km(*pickup, *dropoff) == pytest.approx(150 * km_per_pixel, rel=0.05)
    assert pickup[0] < 50 < dropoff[0]
    assert dropoff[1] > 8

    page.reload()
    page.get_by_role("searchbox").fill(ride[-5:].lower())
    expect(rows(page)).to_contain_text([re.compile(f"{ride}On the way.*near")])
    rows(page).click()
    press(page, "Reassign")
    page.locator("#choices").get_by_text("far").click()
    expect(page.locator("#timeline li")).to_contain_text(["Sent near", "near was taken off", "Sent far"])
    assert [client.get(f"/drivers/{car}").json()["request_id"] for car in ("near", "far")] == [None, ride]
    page.get_by_text("Why this car?").click()
    expect(page.get_by_text("This car was asked for by name.")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]

    press(page, "Cancel ride")
    press(page, "Go back")
    assert client.get(f"/trips/{ride}").json()["state"] == "assigned"
    press(page, "Cancel ride")
    press(page, "Cancel the ride")
    expect(rows(page)).to_contain_text(["Cancelled"])
    assert client.get("/fleet").json()["free"] == 2

    hosts = {re.match(r"http://[^/]*", url)[0] for url in asked if not url.startswith("data:")}
    assert hosts == ({market.url, tile_server.url} if tiles else {market.url})
    expect(page.locator("#attribution")).to_have_text(["© <b>Made-up</b> Maps"] if tiles else [])
    if tiles:
        x, y = (8 + 180) / 360 * 2**14, (1 - math.asinh(math.tan(math.radians(50))) / math.pi) * 2**13
        tile = (f"/14/{int(x)}/{int(y)}.svg?key=of-the-tiles", f"{market.url}/")
        wait_for(lambda: tile in tile_server.asked, "the tile at the centre")
        expect(page.locator(".leaflet-tile-loaded").first).to_be_attached()


def test_the_keyboard_does_it_all_and_a_lost_answer_takes_no_second_car(page, street):
    street.cars(one=-2, two=2, three=30)
    page.goto(street.url)
    expect(figure(page, "free")).to_have_text("3")
    type_keys(page, "n")
    page.keyboard.type("49.997, 8")
    page.locator("#map").focus()
    page.keyboard.press("Enter")  # The pickup's field had the focus last, so it is the one filled.
    expect(page.get_by_label("Pickup", exact=True)).to_have_value(re.compile(r"50\.01\d+, (8\.000|7\.999)"))
    page.get_by_label("Pickup", exact=True).fill("49.997 8")
    page.get_by_role("tab", name="Cars").press("Enter")
    type_keys(page, "ArrowDown", "n")  # A look at a car does not lose the form.
    lose_answer(page, "**/match", lambda: type_keys(page, "Enter"))
    expect(page.locator("#booking-problem")).to_contain_text("The service does not answer.")
    type_keys(page, "Enter")
    expect(page.locator("#trip")).to_be_focused()
    assert [trip["driver_id"] for trip in street.call("GET", "/trips")["trips"]] == ["one"]

    type_keys(page, "Escape", "/", "o", "n", "e", "ArrowDown", "ArrowDown", "a")
    expect(page.locator("#choices bdi")).to_have_text(["two", "three"])
    type_keys(page, "ArrowDown", "Enter")
    expect(page.locator("#trip")).to_be_focused()
    assert street.driver("three", "state") == "busy"
    type_keys(page, "c", "Enter")
    expect(page.locator("#trip-status")).to_contain_text("Cancelled")
    type_keys(page, "4", "End")
    expect(page.locator("#car-title")).to_have_text("Car two")


def test_the_lists_follow_the_events_and_what_needs_a_dispatcher_stands_out(page, street):
    street.cars(cab=0, idle=900)
    street.call("POST", "/drivers/idle/move", **block(1300))
    page.goto(street.url)
    expect(page.locator("#list-note")).to_have_text("No ride is under way.")
    tab(page, "Cars").click()
    expect(rows(page)).to_contain_text(["cabFree", "idleCruising"])
    still = street.call("GET", "/fleet", query={"drivers": 9})
    page.route("**/fleet?*", lambda route: route.fulfill(json=still))  # So polling cannot be how it knows.

    street.match("forgotten", fare=150)
    street.match("patient", 500, 510, max_wait_s=3000)
    street.match("wheelchair", pickup_at=T + 1500, requires=["ramp"])
    tab(page, "Waiting").click()
    expect(rows(page)).to_contain_text(["patientWaiting"])
    street.step("patient", "cancel")
    expect(rows(page)).to_have_count(0)
    tab(page, "Booked").click()
    expect(rows(page)).to_contain_text([re.compile("wheelchairBooked.*ramp.*pickup 04:08")])  # T is 03:43.
    expect(page.locator("#alerts button")).to_have_count(0)
    page.unroute("**/fleet?*")

    street.at(30).step("forgotten", "pickup")
    street.at(1300).report("van", 400, attributes=["ramp"])
    expect(page.locator("#alerts button")).to_contain_text([re.compile("At risk.*wheelchair"), "Overdue"])
    expect(page).to_have_title("(2) desk · Redispatch")
    page.locator("#alerts").get_by_text("forgotten").click()
    expect(page.locator("#timeline li")).to_have_text(
        ["03:43:20Asked for", "03:43:20Sent cab, 0 s away", "03:43:50Picked up"]
    )
    press(page, "Finish")
    press(page, "Finish the ride")
    expect(page.locator("#headline-fares")).to_contain_text("₹150since 03:43, 1 ride")
    expect(page.locator("#side")).to_have_attribute("aria-busy", "false")

    page.locator("#alerts").get_by_text("wheelchair").click()
    press(page, "Assign")
    expect(page.locator("#choices bdi")).to_have_text(["van"])
    page.keyboard.type("cab\n")
    expect(page.locator("#trip-problem")).to_have_text("Car 'cab' lacks 'ramp'.")
    page.get_by_label("Car to send").fill("v")
    type_keys(page, "Enter")
    expect(page).to_have_title("desk · Redispatch")
    assert street.trip("wheelchair", "driver_id") == "van"

    tab(page, "Past").click()
    expect(rows(page).locator("b")).to_have_text(["forgotten", "patient"])
    street.call("DELETE", "/trips/forgotten")
    expect(rows(page).locator("b")).to_have_text(["patient"])


def test_a_cancel_that_is_confirmed_during_a_slow_action_is_still_sent(page, street):
    street.cars(one=0, two=5)
    street.match("ride")
    held = hold(page, "**/assign")
    page.goto(street.url)
    rows(page).click()
    press(page, "Reassign")
    page.locator("#choices").get_by_text("two").click()
    press(page, "Cancel ride")
    press(page, "Cancel the ride")
    first_of(held, page).continue_()
    expect(page.locator("#trip-status")).to_contain_text("Cancelled")
    assert street.trip("ride", "driver_id") == "two"


def test_a_car_that_goes_off_duty_stays_listed_when_the_poll_overtakes_its_event(page, street):
    street.cars(cab=0)
    held = hold(page, re.compile(r"events\?after=\d"))
    page.route("**/drivers?state=offline*", lambda route: None)  # The page's slower way to know.
    page.goto(street.url)
    tab(page, "Cars").click()
    expect(rows(page)).to_contain_text(["cabFree"])
    stream = first_of(held, page)
    street.call("DELETE", "/drivers/cab")
    expect(rows(page)).to_have_count(0)
    stream.continue_()
    rows(page).filter(has_text="cabOff duty").click()
    press(page, "Off duty")
    expect(page.locator("#off-duty")).to_have_attribute("aria-pressed", "true")
    assert street.driver("cab", "available") is False


def test_a_booking_is_for_the_time_on_the_pages_clock(page, street, live):
    tomorrow = time.strftime("%Y-%m-%d", time.gmtime(time.time() + 2 * 86_400))
    for market, in_utc in ((street, "04:00"), (live, "12:30")):  # The market's zone, or else the browser's.
        page.goto(market.url)
        if market is live:
            sign_in(page)
        expect(figure(page, "free")).to_have_text("0")
        press(page, "New ride")
        page.get_by_label("Pickup", exact=True).fill("50, 8")
        page.get_by_label("Pickup time").fill("2020-01-01T09:30")
        expect(page.locator("#quote")).to_contain_text("is in the past")
        page.get_by_label("Pickup time").fill(f"{tomorrow}T09:30")
        press(page, "Book the ride")
        expect(page.locator("#trip-status")).to_contain_text(re.compile("Booked.* 09:30"))
        (trip,) = market.client.get("/trips?state=booked").json()["trips"]
        assert trip["pickup_at"] == f"{tomorrow}T{in_utc}:00Z"


def test_ids_and_attributes_that_hold_markup_stay_text(page, street):
    car, ride, word = (
        '<img src=x onerror="document.title=1">',
        "</dd><script>1</script>&amp;?#",
        "<u>pets</u>",
    )
    street.client.post("/drivers", json=[{"id": car, **block(0)}], params={"at": T})
    street.describe(car.replace("/", "%2F"), attributes=[word])
    street.match(ride, 5, requires=[word])
    page.goto(street.url)
    expect(rows(page).locator("bdi")).to_have_text([ride, car, word])
    page.mouse.move(*on_map(page))
    expect(page.locator(".leaflet-tooltip bdi")).to_have_text(car)
    page.mouse.click(*on_map(page))
    expect(page.locator("#car-facts")).to_contain_text(f"4 seats, {word}")
    press(page, "Off duty")
    expect(page.locator("#car-status")).to_contain_text("Last job")
    press(page, ride)
    expect(page.locator("#trip bdi")).to_have_text([ride, car, car])
    press(page, "Cancel ride")
    expect(page.locator("#confirm bdi")).to_have_text([ride, car])
    press(page, "Cancel the ride")
    press(page, "Book again")
    expect(page.get_by_label("Needs", exact=True)).to_have_value(word)
    expect(page.locator(":is(main, dialog) :is(img, script, u)")).to_have_count(0)
    assert (
        page.evaluate(
            "(html) => Object.assign(document.createElement('p'), {innerHTML: html}).innerText", car
        )
        == car
    )


def test_the_page_shows_nothing_without_an_operators_key(page, live):
    live.client.put("/drivers/cab", json=block(0))
    page.goto(live.url)
    for key, complaint in (("a-guess", "That key is not known."), ("of-a-rider", "not an operator's key")):
        sign_in(page, key)
        expect(page.locator("#key-problem")).to_contain_text(complaint)
        expect(figure(page, "free")).to_have_count(0)
    sign_in(page)
    expect(figure(page, "free")).to_have_text("1")
    page.reload()
    press(page, "Forget key")
    expect(page.get_by_role("dialog")).to_be_visible()
    expect(figure(page, "free")).to_have_count(0)


def test_the_page_says_when_redis_is_down_and_starts_afresh_if_its_state_was_lost(page, live):
    def book(name):
        ride = {"request_id": name, "pickup": block(0), "pickup_at": time.time() + 7200}
        wait_for(lambda: live.client.post("/match", json=ride).is_success, "a booking")

    book("lost")
    page.goto(live.url)
    sign_in(page)
    tab(page, "Booked").click()
    expect(rows(page).locator("b")).to_have_text(["lost"])
    live.redis.kill()
    try:
        expect(page.locator("#trouble")).to_contain_text("Redis is out of reach")
    finally:
        live.redis.start()
    book("new")
    expect(rows(page).locator("b")).to_have_text(["new"])
    expect(page.locator("#connection")).to_have_text("Live")


def test_the_page_follows_the_plan_its_warnings_and_a_trial(
    page, activate, redis_server, market_name, tmp_path
):
    plan = small_plan()
    settings = {"name": market_name, "trial_policies": "nearest,reuse", "cost_per_km": 4}
    with Service(tmp_path, "--replay", redis_url=redis_server.url, **settings) as service:
        service.client.get("/fleet", params={"at": MONDAY_NOON})
        trial = service.client.get("/trial").json() | {"ratio": 1.12, "low": 1.05, "high": 1.19}
        page.route("**/trial", lambda route: route.fulfill(json=trial))
        page.goto(service.url)
        expect(page.locator("#plan")).to_contain_text("None, so the nearest car is sent.")
        expect(page.locator("#trial")).to_contain_text("with no plan, both policies send the nearest car")
        expect(page.locator("#trial")).not_to_contain_text("%")
        activate(replace(plan, version="first", created_at=time.time() - 3 * 86_400))
        expect(page.locator("#trial")).to_contain_text(
            re.compile(r"reuse with nearest.*\+12% \(\+5% to \+19%\)")
        )
        expect(page.locator("#warnings code")).to_have_text("redispatch plan --from-service")
        expect(page.locator("#warnings")).to_contain_text("cost_per_km is 4.0 here")
        expect(page.get_by_text("γ =")).to_be_hidden()
        page.get_by_text("How it decides").click()
        expect(page.get_by_text("γ =")).to_be_visible()
        press(page, "Move to the plan's card")
        expect(page.locator("#plan-warnings")).to_be_visible()
        activate(plan)
        expect(page.locator("#plan")).to_contain_text(plan.version)

        # The map's own geometry, on each zone's centre. A small zone must win over the large one beneath it.
        found = page.evaluate("""async () => {
            const { shapesOf, zoneAt } = await import("./console/zones.js");
            const plan = await (await fetch("plan")).json();
            const mean = ({ outline: all }, axis) => all.reduce((sum, at) => sum + at[axis], 0) / all.length;
            const centres = plan.zones.map((zone) => ({ lat: mean(zone, 0), lon: mean(zone, 1) }));
            return centres.map((centre) => zoneAt(shapesOf(plan), centre).id);
        }""")
        centres = [cell_of(*h3.cell_to_latlng(plan.zones.name(zone))) for zone in range(len(plan.zones))]
        assert len({h3.get_resolution(name) for name in found}) > 1
        assert found == [plan.zones.name(plan.zones.containing(cell)) for cell in centres]
        page.mouse.move(*on_map(page))
        expect(page.locator("#zone")).to_contain_text(re.compile(r"0 free, [\d.]+ riders an hour"))

        trial |= {"ratio": 1.0, "low": None, "high": None}
        page.reload()
        expect(page.locator("#trial")).to_contain_text("too few periods")
        expect(page.locator("#trial")).not_to_contain_text("%")


def test_a_fleet_too_large_to_list_is_still_drawn_steered_and_searched(page, street):
    for batch in "ab":
        cars = [{"id": f"{batch}-{number}", **block(number % 50)} for number in range(2600)]
        street.call("POST", "/drivers", drivers=cars)
    listed = {car["driver_id"] for car in street.call("GET", "/fleet", query={"drivers": 5000})["drivers"]}
    unlisted = next(car["id"] for car in cars if car["id"] not in listed)
    page.goto(street.url)
    expect(page.locator("#map-note")).to_have_text("Showing 5,000 of 5,200 cars.")
    await_free_cars_drawn(page)
    tab(page, "Cars").click()
    expect(rows(page).first).to_contain_text("a-")
    assert rows(page).count() < 40

    press(page, "New ride")
    page.mouse.move(*on_map(page, right=-250))
    page.mouse.down()
    page.mouse.move(*on_map(page, right=550), steps=3)
    page.mouse.up()
    await_free_cars_drawn(page, False)
    expect(page.get_by_label("Pickup", exact=True)).to_be_empty()  # A drag is no click.
    page.get_by_role("searchbox").fill(unlisted)
    type_keys(page, "Enter")
    expect(page.locator("#car-title")).to_have_text(f"Car {unlisted}")
    await_free_cars_drawn(page)
    street.describe(unlisted, seats=9)  # No event tells the seats, and no poll lists this car.
    expect(rows(page).first).to_contain_text(f"{unlisted}Free9 seats")
