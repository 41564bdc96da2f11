// The panel of one ride, and what a dispatcher can do to it.

import { call, path } from "./api.js";
import { Chooser } from "./chooser.js";
import { byId, confirmed, element, facts, fill, idText, link, pill } from "./dom.js";
import { duration, km, whole } from "./format.js";
import { distanceKm, placeText } from "./geo.js";
import { isOpen } from "./market.js";
import { arrivalS, carOf, silence, timing } from "./rows.js";
import { timeline } from "./timeline.js";
import { needs, tripStatus, why } from "./words.js";

export class TripPanel {
  #desk;
  #chooser;
  #id = null;

  constructor(desk) {
    this.#desk = desk;
    this.#chooser = new Chooser(
      desk.market,
      (car) => this.#assign(car),
      () => this.#closeChooser(),
    );
    byId("assign").onclick = () => this.#chooser.open(this.#trip);
    byId("cancel").onclick = () => this.#cancel();
    byId("finish").onclick = () => this.#finish();
    byId("again").onclick = () => desk.book({ like: this.#trip });
  }

  get #trip() {
    return this.#desk.market.trips.get(this.#id);
  }

  open(id) {
    if (id !== this.#id) byId("meter").value = "";
    this.#id = id;
    this.#chooser.close();
    byId("trip-problem").hidden = true;
  }

  /** Whether a car that was clicked on the map is taken as the one to send. */
  takeCar(id) {
    if (this.#chooser.isOpen) this.#chooser.open(this.#trip, id);
    return this.#chooser.isOpen;
  }

  show() {
    const [trip, { market }] = [this.#trip, this.#desk];
    fill(byId("trip-title"), "Ride ", idText(this.#id));
    this.#showActions(trip);
    byId("trip").classList.toggle("unknown", !trip);
    if (!trip)
      return fill(byId("trip-status"), this.#desk.isActing ? "…" : "This ride is not known. It may have been erased.");
    const time = element("span", "", timing(trip, market));
    fill(byId("trip-status"), pill(tripStatus(trip)), time, silence(trip, market));
    fill(byId("trip-facts"), this.#facts(trip, market));
    fill(byId("timeline"), ...timeline(trip, market));
    fill(byId("why").firstChild, trip.driver_id ? "Why this car?" : "Why no car?");
    fill(byId("why-text"), element("p", "", why(trip)), workings(trip));
  }

  #showActions(trip) {
    const focused = document.activeElement;
    const isLive = Boolean(trip) && isOpen(trip);
    fill(byId("assign"), trip && carOf(trip) ? "Reassign" : "Assign");
    byId("assign").hidden = !isLive || trip.phase === "on_board";
    byId("finish").hidden = !["en_route", "arrived", "on_board"].includes(trip?.phase);
    byId("cancel").hidden = !isLive;
    byId("again").hidden = isLive || !trip?.pickup;
    if (byId("assign").hidden) this.#chooser.close();
    if (byId("trip").contains(focused) && focused.closest("[hidden]")) byId("trip").focus();
  }

  #facts(trip, market) {
    const { pickup, dropoff } = trip;
    const heardAt = silence(trip, market) && market.cars.get(trip.driver_id).last_heard_at;
    const thereS = arrivalS(trip, market);
    return facts({
      [trip.driver_id ? "Car" : "Kept for"]: carOf(trip) && link("car", carOf(trip)),
      "Arrives in": thereS && duration(thereS - market.now),
      "Car last heard": heardAt && element("span", "problem", `${duration(market.secondsSince(heardAt))} ago`),
      "Booked for": trip.pickup_at && market.when(trip.pickup_at),
      "Waits until": trip.answer_by && market.when(trip.answer_by),
      Needs: needs(trip),
      Fare: market.money.exact(trip.fare),
      Pickup: pickup && placeText(pickup),
      "Drop-off": dropoff ? placeText(dropoff) : "not given",
      "Straight line": pickup && dropoff && km(distanceKm(pickup, dropoff)),
    });
  }

  #closeChooser() {
    this.#chooser.close();
    byId("trip").focus();
  }

  #send(id, action, body) {
    return this.#desk.act(async () => {
      await call(path`trips/${id}/${action}`, body);
      await this.#desk.follower.fetchTrips(id);
    });
  }

  async #assign(car) {
    const id = this.#id;
    if ((await this.#send(id, "assign", { driver_id: car })) && this.#desk.isShowing("trip", id)) this.#closeChooser();
  }

  async #cancel() {
    const { request_id: id, driver_id: car, phase } = this.#trip;
    const text = car ? [phase === "on_board" ? "The rider is on board. " : "", idText(car), " will be let go."] : [];
    const title = ["Cancel ride ", idText(id), "?"];
    if (await confirmed(title, [...text, " This cannot be undone."], "Cancel the ride")) this.#send(id, "cancel", {});
  }

  async #finish() {
    const { request_id: id, driver_id: car, fare } = this.#trip;
    const [title, meter] = [["Finish ride ", idText(id), "?"], byId("meter")];
    meter.placeholder = `${this.#desk.market.money.exact(fare)}, as booked`;
    if (!(await confirmed(title, ["This frees ", idText(car), "."], "Finish the ride", meter))) return;
    this.#send(id, "complete", { driver_id: car, fare: meter.value ? meter.valueAsNumber : undefined });
  }
}

function workings(trip) {
  const code = (text) => text && element("code", "", text);
  return facts({
    "Free cars nearby": trip.state === "booked" ? null : whole(trip.free_drivers_nearby),
    "Car's time expected": trip.expected_occupation_s && duration(trip.expected_occupation_s),
    Policy: code(trip.policy),
    Step: code(trip.decided_by),
    Plan: code(trip.plan_version),
  });
}
