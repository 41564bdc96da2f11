// A trial match: two points, then a real request, which has to be ended like any other.

import { ApiError, call } from "./api.js";
import { byId, element, fill, idText } from "./dom.js";
import { duration, money, why } from "./format.js";

const KEPT = "redispatch-trial";

const line = (...parts) => element("p", "", ...parts);
const aside = (...parts) => element("p", "muted", ...parts);

export class Trial {
  /** `pickup`, `dropoff`, `request_id` and `trip`, as each comes. Kept over a reload, lest a driver be stranded. */
  #ride = JSON.parse(sessionStorage.getItem(KEPT)) ?? {};
  #isWaiting = false;
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
    byId("trial-request").onclick = () => this.#act(() => this.#request());
    byId("trial-cancel").onclick = () => this.#act(() => call(`${this.#path}/cancel`, {}));
    byId("trial-complete").onclick = () => this.#act(() => call(`${this.#path}/complete`, {}));
    byId("trial-clear").onclick = () => this.#set({});
    this.#set(this.#ride);
  }

  get #path() {
    return `trips/${this.#ride.request_id}`;
  }

  /** Whether a driver is taken, or may be: a request that got no answer may still have had its effect. */
  get #isOpen() {
    const { request_id: id, trip } = this.#ride;
    return Boolean(id) && (!trip || trip.state === "assigned");
  }

  place(point) {
    if (this.#isOpen) return;
    const { pickup, dropoff } = this.#ride;
    this.#set(pickup && !dropoff ? { pickup, dropoff: point } : { pickup: point });
  }

  /** The driver may end the trip too. */
  async refresh() {
    if (!this.#isOpen || this.#isWaiting) return;
    const asked = this.#ride;
    const trip = await call(this.#path).catch((error) => {
      if (error.status !== 404) throw error;
    });
    if (this.#ride !== asked || this.#isWaiting) return;
    if (trip) this.#set({ ...asked, trip });
    else if (asked.trip) this.#set({});
  }

  async #request() {
    const random = crypto.getRandomValues(new Uint32Array(2));
    // A second try has the first one's id, so it cannot take a second driver.
    const { pickup, dropoff, request_id = `trial-${[...random].map((n) => n.toString(36)).join("")}` } = this.#ride;
    this.#set({ pickup, dropoff, request_id });
    await call("match", this.#ride).catch((error) => {
      if (error.status >= 400 && error.status < 500) this.#set({ pickup, dropoff });
      throw error;
    });
    return call(this.#path);
  }

  async #act(getTrip) {
    if (this.#isWaiting) return;
    this.#isWaiting = true;
    try {
      const trip = await getTrip();
      this.#set({ ...this.#ride, trip });
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      this.#set(this.#ride, error.message);
    } finally {
      this.#isWaiting = false;
    }
  }

  #set(ride, problem) {
    this.#ride = ride;
    sessionStorage.setItem(KEPT, JSON.stringify(ride));
    fill(byId("trial-status"), ...describe(ride), problem ? element("p", "problem", problem) : null);
    const focused = document.activeElement;
    const isAssigned = ride.trip?.state === "assigned";
    byId("trial-request").hidden = !ride.dropoff || Boolean(ride.trip);
    byId("trial-cancel").hidden = byId("trial-complete").hidden = !isAssigned;
    byId("trial-clear").hidden = !ride.pickup || this.#isOpen;
    if (focused.hidden) (byId("trial").querySelector("button:not([hidden])") ?? byId("map")).focus();
    this.#onChange(ride);
  }
}

function describe({ pickup, dropoff, trip }) {
  if (!trip) {
    const next = pickup ? "Now click the drop-off." : "Click a pickup on the map, then a drop-off.";
    return [line(dropoff ? "Ready to request." : next), aside("The request is real, and takes a real driver.")];
  }
  if (trip.state === "unmatched") return [line(`Unmatched: ${why(trip)}.`), aside("Click the map to try again.")];
  const driver = idText(trip.driver_id);
  if (trip.state !== "assigned") return [line(`Trip ${trip.state}. It no longer holds `, driver, ".")];
  return [
    line("Matched ", driver, `, ${duration(trip.pickup_eta_s)} away: ${why(trip)}.`),
    aside(`This real driver is busy until you end the trip. Completing it books a fare of ${money(trip.fare)}.`),
  ];
}
