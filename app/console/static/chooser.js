// Picking a car for a ride: the nearest that fit, narrowed by what is typed.

import { byId, element, fill, idText, pill } from "./dom.js";
import { km } from "./format.js";
import { clamp, distanceKm } from "./geo.js";
import { carOf } from "./rows.js";
import { carStatus } from "./words.js";

const MOST_CHOICES = 6;

function choicesFor(trip, typed, market) {
  const fits = (car) => car.seats >= trip.seats && trip.requires.every((word) => car.attributes.includes(word));
  const isNearlyFree = (car) =>
    car.back_to_back && !car.leaving && !car.next_request_id && market.trips.get(car.request_id)?.phase === "on_board";
  // Any car may be kept for a booking that is not due yet.
  const canGo = (car) => car.state === "free" || isNearlyFree(car) || (trip.state === "booked" && !trip.at_risk);
  const isNamed = (car) => car.driver_id.toLowerCase().includes(typed.toLowerCase());
  // A car that is typed in full is offered whatever its state, and the service says what is against it.
  const cars = [...market.cars.values()].filter(
    (car) => car.driver_id === typed || (car.driver_id !== carOf(trip) && isNamed(car) && fits(car) && canGo(car)),
  );
  const rank = ({ car, hadIt }) => (car.driver_id === typed ? 0 : hadIt ? 3 : car.state === "free" ? 1 : 2);
  const earlier = new Set(trip.history.filter((each) => each.left_by).map((each) => each.driver_id));
  const choices = cars.map((car) => ({ car, awayKm: distanceKm(car, trip.pickup), hadIt: earlier.has(car.driver_id) }));
  return choices.sort((a, b) => rank(a) - rank(b) || a.awayKm - b.awayKm).slice(0, MOST_CHOICES);
}

export class Chooser {
  #field = byId("chooser-field");
  #market;
  #trip = null;
  #choices = [];
  #at = 0;

  constructor(market, onChoose, onLeave) {
    this.#market = market;
    this.#field.oninput = () => this.#list();
    this.#field.onkeydown = (event) => {
      if (event.key === "Enter") {
        const id = this.#choices[this.#at]?.car.driver_id ?? this.#field.value.trim();
        if (id) onChoose(id);
      } else if (event.key === "Escape") onLeave();
      else if (event.key === "ArrowDown") this.#mark(this.#at + 1);
      else if (event.key === "ArrowUp") this.#mark(this.#at - 1);
      else return;
      event.preventDefault();
      event.stopPropagation();
    };
    byId("choices").onclick = ({ target }) => {
      const id = target.closest("[role=option]")?.dataset.car;
      if (id) onChoose(id);
    };
  }

  get isOpen() {
    return this.#trip !== null;
  }

  /** The choices stay as they were listed, so that Enter sends the car that the dispatcher saw. */
  open(trip, typed = "") {
    [this.#trip, this.#field.value, byId("chooser").hidden] = [trip, typed, false];
    this.#list();
    this.#field.focus();
  }

  close() {
    [this.#trip, byId("chooser").hidden] = [null, true];
  }

  #list() {
    this.#choices = choicesFor(this.#trip, this.#field.value.trim(), this.#market);
    const options = this.#choices.map(({ car, awayKm, hadIt }, n) => {
      const status = hadIt ? ["Had it before", "lost"] : carStatus(car, this.#market);
      const parts = [idText(car.driver_id), pill(status), element("span", "muted", km(awayKm))];
      const option = Object.assign(element("div", "", ...parts), { role: "option", id: `choice-${n}` });
      option.dataset.car = car.driver_id;
      return option;
    });
    fill(byId("choices"), ...(options.length ? options : [element("p", "muted", "No free car fits.")]));
    this.#mark(0);
  }

  #mark(wanted) {
    this.#at = clamp(wanted, 0, this.#choices.length - 1);
    for (const option of byId("choices").children) option.ariaSelected = option.id === `choice-${this.#at}`;
    this.#field.setAttribute("aria-activedescendant", `choice-${this.#at}`);
  }
}
