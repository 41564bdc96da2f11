// The panel of one car.

import { call, path } from "./api.js";
import { byId, confirmed, element, facts, fill, idText, link, pill, say } from "./dom.js";
import { duration } from "./format.js";
import { placeText } from "./geo.js";
import { carStatus, equipment, heading } from "./words.js";

export class CarPanel {
  #desk;
  #id = null;
  #car = null;
  #advice = null;

  constructor(desk) {
    this.#desk = desk;
    byId("book-car").onclick = () => desk.book({ car: this.#id });
    // Each button sets one state and keeps its place, so that pressing it again undoes nothing.
    byId("on-duty").onclick = () => this.#send(path`drivers/${this.#id}`, { available: true }, "PATCH");
    byId("off-duty").onclick = () => this.#takeOffDuty();
    byId("move").onclick = () => {
      const { lat, lon } = this.#advice;
      this.#send(path`drivers/${this.#id}/move`, { lat, lon });
    };
  }

  get #bookings() {
    const kept = this.#desk.market.tripsWhere((trip) => trip.reserved_driver_id === this.#id);
    return kept.sort((a, b) => a.pickup_at.localeCompare(b.pickup_at));
  }

  open(id) {
    [this.#id, this.#car, this.#desk.market.keptCar, byId("car-problem").hidden] = [id, null, id, true];
  }

  #send(...request) {
    this.#desk.act(async () => this.#desk.market.setCars([await call(...request)]));
  }

  async #takeOffDuty() {
    const [id, { market }] = [this.#id, this.#desk];
    const line = (trip) => element("div", "", `${market.when(trip.pickup_at)} `, idText(trip.request_id));
    const kept = this.#car.available ? this.#bookings.map(line) : [];
    const text = ["These bookings are kept for it, and get no other car until they are reassigned:", ...kept];
    if (kept.length && !(await confirmed(["Take ", idText(id), " off duty?"], text, "Take it off duty"))) return;
    this.#send(path`drivers/${id}`, { available: false }, "PATCH");
  }

  show() {
    const { market } = this.#desk;
    // In a fleet too large to list, a search for another car may push out the one that is open.
    const car = (this.#car = market.cars.get(this.#id) ?? this.#car);
    fill(byId("car-title"), "Car ", idText(this.#id));
    byId("car").classList.toggle("unknown", !car);
    if (!car) return fill(byId("car-status"), this.#desk.isActing ? "…" : "This car is not known.");
    const since = (iso) => duration(market.secondsSince(iso));
    const advice = (this.#advice = market.adviceFor(car));
    const bookings = this.#bookings.map((trip) => link("trip", trip.request_id, market.when(trip.pickup_at)));
    const time = `for ${since(market.isSilent(car) ? car.last_heard_at : car.since)}`;
    const isAwaited = car.state === "offline" && car.available;
    fill(byId("car-status"), pill(carStatus(car, market)), element("span", "", time));
    say(byId("car-note"), isAwaited ? "It will be free as soon as its app sends a position." : null);
    byId("on-duty").ariaPressed = car.available;
    byId("off-duty").ariaPressed = !car.available;
    byId("move").hidden = !advice;
    const known = facts({
      Ride: car.request_id && link("trip", car.request_id),
      "Next ride": car.next_request_id && link("trip", car.next_request_id),
      "Free at": car.expected_free_at && market.when(car.expected_free_at),
      Bookings: bookings.length ? bookings.flatMap((booking) => [", ", booking]).slice(1) : null,
      "Cruising until": car.move && market.when(car.move.expected_at),
      "Advised move": advice && `${heading(advice, car)}, ${duration(advice.drive_s)}`,
      To: (advice ?? car.move) && placeText(advice ?? car.move),
      "To gain": advice && market.money.exact(advice.gain),
      Has: equipment(car),
      Position: placeText(car),
      "Last heard": `${since(car.last_heard_at)} ago`,
    });
    fill(byId("car-facts"), known);
  }
}
