"""The form for a new ride sends a car where it was told to, once, and loses no typing."""

import re

import pytest
from playwright.sync_api import expect

from tests.console.hands import figure, first_of, hold, lose_answer, on_map, press, rows, tab, type_keys
from tests.support.street import T, block, clock


def field(page, label):
    return page.get_by_label(label, exact=True)


def start_form(page, street, cars):
    page.goto(street.url)
    expect(figure(page, "free")).to_have_text(str(cars))
    press(page, "New ride")


def test_a_click_beside_a_car_is_the_place_clicked_and_enter_then_books(page, street):
    street.cars(cab=0)
    page.set_viewport_size({"width": 1366, "height": 625})
    start_form(page, street, 1)
    expect(page.get_by_role("button", name="Book the ride")).to_be_in_viewport(ratio=1)
    page.mouse.move(*on_map(page, down=-6))
    expect(page.locator(".leaflet-tooltip")).to_contain_text("cab")
    page.mouse.click(*on_map(page, down=-6))
    page.mouse.click(*on_map(page, down=-106))
    type_keys(page, "Enter")
    expect(page.locator("#trip")).to_be_focused()
    (trip,) = street.call("GET", "/trips")["trips"]
    pixel = (trip["dropoff"]["lat"] - trip["pickup"]["lat"]) / 100
    assert pixel > 0
    assert (trip["pickup"]["lat"] - 50) / pixel == pytest.approx(6, abs=1.5)


def test_a_form_outlives_escape_and_a_reload_and_its_quote_follows_the_cars(page, street):
    street.cars(far=10)
    start_form(page, street, 1)
    page.keyboard.type("50, 8")
    type_keys(page, "Escape")
    page.reload()
    tab(page, "Cars").click()
    rows(page).click()
    press(page, "Book this car")
    expect(field(page, "Pickup")).to_have_value("50, 8")
    expect(field(page, "Car")).to_have_value("far")
    expect(page.locator("#quote")).to_contain_text("there in 3 min 37 s")
    street.report("far", 4.15)
    expect(page.locator("#quote")).to_contain_text("there in 1 min 30 s")
    press(page, "Clear")
    expect(field(page, "Pickup")).to_be_empty()


def test_the_quote_of_a_booking_names_its_risk(page, street):
    street.cars(cab=0)
    start_form(page, street, 1)
    page.keyboard.type("50, 8")
    page.locator('#booking [name="pickup_at"]').fill(clock(86_400)[:16])
    expect(page.locator("#quote")).to_contain_text("A car will be sent in time")
    field(page, "Seats").fill("40")
    expect(page.locator("#quote")).to_contain_text("At risk: no car with these seats")


def test_a_form_that_is_changed_after_a_lost_answer_shows_the_first_ride(page, street):
    street.cars(one=1, two=2)
    start_form(page, street, 2)
    page.keyboard.type("50, 8")
    ride = field(page, "Ride id").input_value()
    lose_answer(page, "**/match", lambda: press(page, "Book the ride"))
    expect(page.locator("#booked")).to_have_text(f"Already booked: {ride} On the way")
    field(page, "Seats").fill("2")
    type_keys(page, "Enter")
    expect(page.locator("#trip-title")).to_have_text(f"Ride {ride}")
    expect(page.locator("#notice")).to_contain_text("without the later changes")
    assert street.driver("two", "state") == "free"
    type_keys(page, "n")
    expect(field(page, "Seats")).to_have_value("2")
    street.step(ride, "cancel")
    expect(page.locator("#notice")).to_contain_text("Cancelled")
    press(page, "Put away")
    expect(page.locator("#notice")).to_be_hidden()


def test_a_slow_answer_takes_neither_the_typing_nor_the_panel_and_is_still_told(page, street):
    street.cars(one=1, two=2)
    held = hold(page, "**/match")
    start_form(page, street, 2)
    page.keyboard.type("50, 8\n")
    field(page, "Pickup").fill("50.001")
    first_of(held, page).continue_()
    expect(page.locator("#notice")).to_contain_text("On the way")
    page.keyboard.type(", 8")
    expect(field(page, "Pickup")).to_have_value("50.001, 8")

    held.clear()
    field(page, "Car").fill("one")
    type_keys(page, "Enter", "Escape", "4", "End")
    first_of(held, page).continue_()
    expect(page.locator("#notice p")).to_have_text("New ride: Car: Car 'one' is on a job, not free.")
    expect(page.locator("#car-title")).to_have_text("Car two")


def test_book_again_keeps_the_fare_the_time_and_the_car_and_asks_before_replacing_a_form(page, street):
    street.cars(near=0, asked=9)
    street.match("ride", fare=275.5, pickup_at=T + 7000, driver_id="asked")
    start_form(page, street, 2)
    page.keyboard.type("51")
    tab(page, "Booked").click()
    rows(page).click()
    type_keys(page, "c", "Enter")
    press(page, "Book again")
    press(page, "Replace it")
    page.get_by_role("button", name="Book the ride").dblclick()
    expect(page.locator("#trip-title")).to_have_text(re.compile("desk-"))
    (trip,) = street.call("GET", "/trips", query={"state": "booked"})["trips"]
    kept = [trip[name] for name in ("fare", "pickup_at", "reserved_driver_id", "dropoff")]
    assert kept == [275.5, clock(7000), "asked", block(10)]
