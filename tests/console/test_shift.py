"""Watching rides and cars through a shift, on a page that is redrawn all the time."""

import re

from playwright.sync_api import expect

from tests.console.hands import lose_answer, on_map, press, rows, sign_in, tab, type_keys
from tests.support.plans import MONDAY_NOON, small_plan
from tests.support.service import Service
from tests.support.street import T


def test_the_duty_buttons_set_a_state_and_warn_of_kept_bookings(page, street):
    street.cars(cab=0)
    street.match("airport", pickup_at=T + 10_000, driver_id="cab")
    page.goto(street.url)
    expect(tab(page, "Booked")).to_contain_text("1")
    tab(page, "Cars").click()
    rows(page).click()
    page.get_by_role("button", name="Off duty").dblclick()
    expect(page.locator("#confirm-text")).to_contain_text("06:30 airport")
    lose_answer(page, "**/drivers/cab", lambda: press(page, "Take it off duty"))
    expect(page.locator("#car-problem")).to_contain_text("it is safe to try again")
    expect(page.locator("#car-status")).to_contain_text("Off duty")
    with page.expect_response("**/drivers/cab"):
        press(page, "Off duty")
    assert street.driver("cab", "available") is False

    street.at(7300).call("GET", "/fleet")  # The market waits 7,200 s for a report.
    page.get_by_role("button", name="On duty").dblclick()
    expect(page.locator("#car-status")).to_contain_text("Awaiting signal")
    expect(page.locator("#car-note")).to_contain_text("as soon as its app sends a position")
    street.cars(cab=0)
    expect(page.locator("#car-status")).to_contain_text("Free")


def test_a_silent_car_is_marked_on_its_ride_and_easy_to_find_and_finish_takes_the_meter(page, street):
    street.cars(busy=0, idle=900)
    street.at(7100).match("ride")
    street.at(7300).cars(able=500)  # The market waits 7,200 s for a report.
    page.goto(street.url)
    rows(page).filter(has_text="No signal").click()
    expect(page.locator("#trip-status")).to_contain_text(re.compile("On the way.*No signal"))
    tab(page, "Cars").click()
    expect(rows(page)).to_contain_text(["busyNo signal", "idleNo signal", "ableFree"])
    expect(tab(page, "Cars")).to_contain_text("2!")
    page.get_by_role("searchbox").fill("no sig")
    expect(rows(page).locator("b")).to_have_text(["busy", "idle"])

    press(page, "Finish")
    lose_answer(page, "**/complete", lambda: page.keyboard.type("312.5\n"))
    expect(page.locator("#trip-facts")).to_contain_text("₹312.50")
    assert street.trip("ride", "state", "fare") == ("completed", 312.5)


def test_a_pickup_time_follows_the_car_in_the_list_and_the_panel(page, street):
    street.cars(cab=15)
    street.match("ride")
    page.goto(street.url)
    expect(rows(page)).to_contain_text(["pickup 03:48"])  # T is 03:43:20, and a block takes 21.7 s.
    street.report("cab", 3)
    expect(rows(page)).to_contain_text(["pickup 03:44"])
    rows(page).click()
    expect(page.locator("#trip")).to_contain_text(re.compile("pickup 03:44.*Arrives in1 min 5 s", re.DOTALL))


def test_a_redraw_keeps_the_focus_and_a_click_and_the_longest_overdue_ride_is_first(page, street):
    street.cars(one=0, two=0, three=0)
    for second, (name, end) in enumerate({"late": 20, "latest": 5, "later": 10}.items()):
        street.at(second).match(name, end=end)
    street.at(1500).match("booking", pickup_at=T + 4000)
    page.goto(street.url)
    expect(rows(page).locator("b")).to_have_text(["latest", "later", "late"])
    alert = page.locator("#alerts button").filter(has_text="later")
    before = alert.inner_text()
    alert.focus()
    street.at(1800).step("latest", "cancel")
    expect(page.locator("#alerts button")).to_have_count(2)
    expect(alert).not_to_have_text(before, use_inner_text=True)
    expect(alert).to_be_focused()

    alert.hover()
    page.mouse.down()
    with page.expect_response("**/trips?request_id=later"):
        street.step("later", "cancel")
    page.wait_for_timeout(600)  # Longer than the page rests between redraws.
    page.mouse.up()
    expect(page.locator("#trip-title")).to_have_text("Ride later")


def test_a_reload_keeps_the_past_and_the_layers_and_search_finds_rides_beyond_them(page, street):
    for name in ("Oldest-Ride", *range(310)):
        street.match(str(name))
    page.goto(street.url)
    tab(page, "Past").click()
    page.get_by_text("Layers").click()
    page.get_by_label("No car", exact=True).uncheck()
    expect(tab(page, "Past")).to_have_text("Past300")
    page.reload()
    expect(page.get_by_role("tab", selected=True)).to_have_text("Past300")
    expect(page.get_by_label("No car", exact=True)).not_to_be_checked()
    page.get_by_role("searchbox").fill("dest-r")
    expect(rows(page).locator("b")).to_have_text(["Oldest-Ride"])


def test_the_map_says_when_its_streets_do_not_load(page, live, tile_server):
    page.route(f"{tile_server.url}/**", lambda route: route.abort())
    page.goto(live.url)
    sign_in(page)
    expect(page.locator("#map-note")).to_contain_text("The street map did not load.")


def test_every_advised_move_is_listed_shaded_and_can_be_sent(
    page, activate, redis_server, market_name, tmp_path
):
    activate(plan := small_plan())
    with Service(tmp_path, "--replay", redis_url=redis_server.url, name=market_name) as service:
        client, lat, lon = service.client, plan.zones.lat, plan.zones.lon

        def report(at, zones):
            cars = [{"id": f"cab-{n}", "lat": lat[zone], "lon": lon[zone]} for n, zone in zones.items()]
            client.post("/drivers", json=cars, params={"at": MONDAY_NOON + at}).raise_for_status()

        for at in range(0, 400, 50):  # A car is advised to move once it has stood for five minutes.
            report(at, dict.fromkeys(range(60), lat.argmin()))
        moves = client.get("/rebalance").json()["moves"]
        assert len(moves) > 12
        page.goto(service.url)
        page.get_by_text("Layers").click()
        page.get_by_label("Shade zones by").select_option("Where a car is worth most")
        expect(page.locator("#ramp-low")).to_have_text(f"-{sum(move['gain'] for move in moves):,.2f}")
        expect(tab(page, "Moves")).to_have_text(f"Moves{len(moves)}")

        page.mouse.move(*on_map(page))
        expect(page.locator("#zone")).to_contain_text("Here: 0 free")
        report(360, {100 + zone: zone for zone in range(len(lat))})
        expect(page.locator("#zone")).to_contain_text("Here: 1 free")

        tab(page, "Moves").click()
        rows(page).first.click()
        expect(page.locator("#car-facts")).to_contain_text(re.compile(r"Advised move[\d.]+ km [NESW]"))
        car, goal = page.locator("#car-title bdi").inner_text(), page.locator("dd[data-id=To]").inner_text()
        type_keys(page, "m")
        expect(page.locator("#car-status")).to_contain_text("Cruising")
        assert "{lat:.5f}, {lon:.5f}".format(**client.get(f"/drivers/{car}").json()["move"]) == goal
