// What the page knows of the market. `following.js` keeps it current, and the rest of the page only reads it.

import { beforeReload } from "./dom.js";
import { clockOf, moneyOf, seconds } from "./format.js";

export const MOST_CARS = 5000;
export const ENDED_KEPT = 300;
const IDS_KEPT = 10_000;

const byName = new Intl.Collator("en", { numeric: true }).compare;

export const OPEN_STATES = ["waiting", "booked", "assigned"];
export const isOpen = (trip) => OPEN_STATES.includes(trip.state);
export const isComing = (trip) => ["offered", "next", "en_route"].includes(trip?.phase);

export class Market {
  /** The answers of the routes of these names. */
  setup = null;
  fleet = null;
  plan = null;
  trial = null;
  /** Advised moves, by car. */
  moves = new Map();
  /** By id. Trips are the open ones, and those that were last read as ended. */
  trips = new Map();
  cars = new Map();
  /** For the rides in view, the car that is coming and the time at which its last report would bring it there. */
  arrivals = new Map();
  /** The ids of ended trips, in the order of their reading. Only the last few are held as trips. */
  pastIds = new Set(beforeReload("past", () => [...this.pastIds]));
  /** The cars that were put on duty and have not been heard from since. */
  putOnDuty = new Set();
  /** The states in which there are more trips than were read. */
  cutShort = new Set();
  /** The ride that is open on the desk, which is not forgotten. */
  keptTrip = null;
  /** The car that was last opened or found by its id, which stays although the fleet is too large to list. */
  keptCar = null;
  clock = clockOf();
  money = moneyOf(null);
  #carIds = null;
  /** The cars that polls have lately stopped listing. The event that says why may still be on its way. */
  #dropped = new Map();
  #lastKnownS = 0;
  #readAtMs = 0;

  /** In seconds. A replay's clock moves only when it is told to. */
  get now() {
    return this.#lastKnownS + (this.fleet.replay ? 0 : (performance.now() - this.#readAtMs) / 1000);
  }

  /** Between polls, only events tell of a replay's clock. */
  noteTime(iso) {
    if (this.fleet.replay) this.#lastKnownS = Math.max(this.#lastKnownS, seconds(iso));
  }

  get timezone() {
    return this.setup?.timezone ?? this.plan?.timezone;
  }

  /** A time of the service's, as a dispatcher would say it. */
  when(iso) {
    return this.clock.when(seconds(iso), this.now);
  }

  /** Negative for what is still to come. */
  secondsSince(iso) {
    return this.now - seconds(iso);
  }

  /** Whether a car has stopped reporting while on a job, or went offline for that reason. */
  isSilent(car) {
    if (!car || car.state === "free" || this.fleet.release === "timed") return false;
    if (car.state === "offline" && (!car.available || this.putOnDuty.has(car.driver_id))) return false;
    const untilS = seconds(car.state === "busy" ? this.fleet.at : car.since);
    return untilS - seconds(car.last_heard_at) >= this.fleet.silent_after_s - 1;
  }

  /** Advice is read less often than the fleet, and lapses once its car is taken or has set off. */
  adviceFor(car) {
    return car?.state === "free" && !car.move ? this.moves.get(car.driver_id) : undefined;
  }

  tripsWhere(test) {
    return [...this.trips.values()].filter(test);
  }

  get carsInOrder() {
    this.#carIds ??= [...this.cars.keys()].sort(byName);
    return this.#carIds.map((id) => this.cars.get(id));
  }

  setFleet(fleet, plan) {
    if (fleet.currency !== this.fleet?.currency) this.money = moneyOf(fleet.currency);
    Object.assign(this, { fleet, plan });
    this.clock = clockOf(this.timezone);
    [this.#lastKnownS, this.#readAtMs] = [seconds(fleet.at), performance.now()];
    this.setCars(fleet.drivers, (car) => car.state !== "offline" && car.driver_id !== this.keptCar);
  }

  setOffDuty(cars) {
    this.setCars(cars, (car) => car.state === "offline" && car.driver_id !== this.keptCar);
    this.#dropped.clear();
  }

  /** Take in some cars, in place of those that pass a test. */
  setCars(cars, isReplaced = () => false) {
    const listed = new Set(cars.map((car) => car.driver_id));
    for (const [id, car] of this.cars) {
      if (listed.has(id) || !isReplaced(car)) continue;
      this.#dropped.set(id, car);
      this.cars.delete(id);
      this.#carIds = null;
    }
    for (const car of cars) this.#setCar(car);
  }

  #setCar(car) {
    if (!this.cars.has(car.driver_id)) this.#carIds = null;
    if (car.state !== "offline") this.putOnDuty.delete(car.driver_id);
    this.cars.set(car.driver_id, car);
  }

  /** Take in some trips. Those of `asked` that are not among them are no longer known. */
  setTrips(trips, asked = []) {
    const known = new Set(trips.map((trip) => trip.request_id));
    for (const id of asked) if (!known.has(id)) for (const held of [this.trips, this.pastIds]) held.delete(id);
    for (const trip of trips) {
      const id = trip.request_id;
      // Once a booking has ended, the service no longer says which car it was kept for.
      const keptFor = isOpen(trip) || trip.driver_id ? trip.reserved_driver_id : this.trips.get(id)?.namedCar;
      trip.namedCar = keptFor ?? (trip.decided_by === "named_driver" ? trip.driver_id : null);
      this.trips.set(id, trip);
      if (!isComing(trip)) this.arrivals.delete(id);
      this.pastIds.delete(id);
      if (!isOpen(trip)) this.pastIds.add(id);
    }
    const past = [...this.pastIds];
    for (const id of past.slice(0, -ENDED_KEPT)) if (id !== this.keptTrip) this.trips.delete(id);
    for (const id of past.slice(0, -IDS_KEPT)) this.pastIds.delete(id);
  }

  /** An event says what became of a car, but not where it is. */
  noteCarEvent({ type, driver_id: id, state, at }) {
    const car = this.cars.get(id) ?? (state === "offline" && this.#dropped.get(id));
    if (!car) return;
    if (type === "driver.available") this.putOnDuty.add(id);
    const blank = { move: null, request_id: null, next_request_id: null, expected_free_at: null, leaving: false };
    const available = { "driver.available": true, "driver.unavailable": false }[type] ?? car.available;
    this.#setCar({ ...car, available, ...(state !== car.state && { ...blank, state, since: at }) });
  }
}
