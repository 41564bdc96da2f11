// Keeps a Market current. Events say which trips to read again; positions have no events, and are polled.

import { ApiError, askForKey, call, eventsAfter, lookUp, path } from "./api.js";
import { ENDED_KEPT, isComing, isOpen, MOST_CARS, OPEN_STATES } from "./market.js";

const MOST_LISTED = 2000;
const MOST_NAMED = 100;
const MOST_DECISIONS = 500;
const LONGEST_QUERY = 3500; // Proxies refuse long addresses.
const CARS_A_PAUSE = 1500;
const PAUSES_MS = { fleet: 1500, events: 1000, trips: 250, arrivals: 3000, advice: 5000, slow: 30_000 };
const LONGEST_PAUSE_MS = 15_000;
const RELIST_MS = 300_000;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class Follower {
  /** Whether anybody is looking at advised moves, which are costly to work out. */
  wantsAdvice = () => false;
  /** The ids of the rides in view. */
  watched = () => [];
  #market;
  #onChange;
  #onTrouble;
  #troubles = new Map();
  #lastEvent = null;
  #stale = new Set();
  #relistAtMs = Infinity;
  #carEvents = [];

  /** `onTrouble` is given an ApiError, and null once all is well. */
  constructor(market, onChange, onTrouble) {
    [this.#market, this.#onChange, this.#onTrouble] = [market, onChange, onTrouble];
  }

  async start() {
    // Only this loop asks for a key, so the others wait for its first success.
    await new Promise((resolve) => this.#loop("fleet", () => this.#readFleet().then(resolve)));
    this.#loop("events", () => this.#followEvents());
    this.#loop("trips", () => this.#readTrips());
    this.#loop("arrivals", () => this.readArrivals(this.watched()));
    this.#loop("advice", () => this.readAdvice());
    this.#loop("slow", () => this.#readSlowThings());
  }

  /** Read trips that may not be held yet, or that the desk has just changed. */
  async fetchTrips(...ids) {
    const { trips } = await call(`trips?${new URLSearchParams(ids.map((id) => ["request_id", id]))}`);
    this.#market.setTrips(trips, ids);
    // An older answer may have overtaken a newer. The loop's reads are in order, so it has the last word.
    for (const trip of trips) this.#stale.add(trip.request_id);
    this.#onChange();
  }

  /** Read a car that the polls may leave out. If there is one of that id, it is the one that is kept. */
  async fetchCar(id) {
    const car = await lookUp(path`drivers/${id}`);
    if (!car) return;
    this.#market.keptCar = id;
    this.#market.setCars([car]);
  }

  async #loop(name, read) {
    for (;;) {
      const started = performance.now();
      try {
        await read();
        this.#note(name, null);
      } catch (error) {
        if (!(error instanceof ApiError)) reportError(error);
        else if (name === "fleet" && error.wantsKey) {
          this.#note(name, error);
          await askForKey(error);
          continue;
        } else if (!error.wantsKey) this.#note(name, error);
      }
      // These workers also serve riders, so a large or slow read earns a longer pause.
      const isPoll = ["fleet", "arrivals", "advice"].includes(name);
      const crowdMs = (PAUSES_MS[name] * this.#market.cars.size) / CARS_A_PAUSE;
      const earnedMs = isPoll ? Math.min(Math.max(crowdMs, 3 * (performance.now() - started)), LONGEST_PAUSE_MS) : 0;
      await sleep(this.#troubles.has(name) ? PAUSES_MS.fleet : Math.max(PAUSES_MS[name], earnedMs));
      if (isPoll) await new Promise(requestAnimationFrame); // Never comes while the tab is hidden.
    }
  }

  #note(name, error) {
    if (error) this.#troubles.set(name, error);
    else this.#troubles.delete(name);
    this.#onTrouble(this.#troubles.get("fleet") ?? [...this.#troubles.values()][0] ?? null);
  }

  async #readFleet() {
    const market = this.#market;
    market.setup ??= await call("console/setup");
    this.#carEvents = [];
    const fleet = await call(`fleet?drivers=${MOST_CARS}`);
    const isSamePlan = fleet.plan_version === (market.plan?.version ?? null);
    market.setFleet(fleet, isSamePlan ? market.plan : await lookUp("plan"));
    // The answer may be older than the events that came while it was on its way.
    for (const event of this.#carEvents) market.noteCarEvent(event);
    this.#onChange();
    await this.#readKeptCar();
  }

  async #readKeptCar() {
    const market = this.#market;
    const id = market.keptCar;
    const isKept = (car) => car.driver_id === id;
    if (id === null || market.fleet.drivers.some(isKept)) return;
    // An id that no path can hold, such as "..", is no reason to say that the service is down.
    const car = await lookUp(path`drivers/${id}`).catch(() => market.cars.get(id));
    market.setCars([car].filter(Boolean), isKept);
  }

  async #followEvents() {
    if (!this.#lastEvent) {
      // The id is taken before the lists, so that no change can fall between them.
      this.#lastEvent = (await call("events?after=latest")).next;
      this.#relistAtMs = 0;
    }
    try {
      for await (const events of eventsAfter(this.#lastEvent)) {
        for (const event of events) this.#take(event);
        this.#note("events", null);
        if (events.length) this.#onChange();
      }
    } catch (error) {
      if (error.status !== 410) throw error;
      this.#lastEvent = null;
    }
  }

  #take(event) {
    this.#lastEvent = event.id;
    this.#market.noteTime(event.at);
    if (event.request_id !== null) return this.#stale.add(event.request_id);
    this.#market.noteCarEvent(event);
    if (!document.hidden) this.#carEvents.push(event);
  }

  async #readTrips() {
    if (performance.now() >= this.#relistAtMs) await this.#relist();
    while (this.#stale.size) {
      const [ids, query] = [[], new URLSearchParams()];
      for (const id of this.#stale) {
        if (ids.length === MOST_NAMED || `${query}`.length > LONGEST_QUERY) break;
        this.#stale.delete(id);
        ids.push(id);
        query.append("request_id", id);
      }
      const { trips } = await call(`trips?${query}`).catch((error) => {
        for (const id of ids) this.#stale.add(id);
        throw error;
      });
      this.#market.setTrips(trips, ids);
      this.#onChange();
    }
  }

  async #relist() {
    const market = this.#market;
    const missing = new Set(market.tripsWhere(isOpen).map((trip) => trip.request_id));
    this.#relistAtMs = Infinity;
    try {
      for (const state of OPEN_STATES) {
        const { trips } = await call(`trips?state=${state}&limit=${MOST_LISTED}`);
        market.setTrips(trips);
        market.cutShort[trips.length === MOST_LISTED ? "add" : "delete"](state);
        for (const trip of trips) missing.delete(trip.request_id);
        this.#onChange();
      }
      const { decisions } = await call(`decisions?limit=${MOST_DECISIONS}`);
      const unseen = decisions.map((each) => each.request_id).filter((id) => !market.pastIds.has(id));
      const past = [...[...market.pastIds].slice(-ENDED_KEPT), ...unseen.reverse()];
      for (const id of past) if (!market.trips.has(id)) missing.add(id);
    } catch (error) {
      this.#relistAtMs = 0;
      throw error;
    }
    for (const id of missing) this.#stale.add(id);
    // A booking beyond the list's end has no event until it is due.
    if (market.cutShort.has("booked")) this.#relistAtMs = Math.min(this.#relistAtMs, performance.now() + RELIST_MS);
  }

  /** A pickup time follows the car's reports, which make no events. Only the route of a single trip gives it. */
  async readArrivals(ids) {
    const { trips, arrivals } = this.#market;
    for (const id of new Set(ids.filter((each) => isComing(trips.get(each))))) {
      const trip = await call(path`trips/${id}`).catch(() => null); // A failure shows, as the polls fail too.
      if (trip?.arrives_in_s == null) continue;
      arrivals.set(id, { car: trip.driver_id, atS: this.#market.now + trip.arrives_in_s });
    }
    this.#onChange();
  }

  async readAdvice() {
    const { moves } = this.#market.plan && this.wantsAdvice() ? await call("rebalance") : { moves: [] };
    this.#market.moves = new Map(moves.map((move) => [move.driver_id, move]));
    this.#onChange();
  }

  async #readSlowThings() {
    const market = this.#market;
    const [{ drivers }, plan, trial] = await Promise.all([
      call(`drivers?state=offline&limit=${MOST_LISTED}`),
      market.plan && lookUp("plan"),
      market.fleet.trial_policies && lookUp("trial"),
    ]);
    market.setOffDuty(drivers);
    if (plan && plan.version === market.plan?.version) market.plan = plan; // Its warnings come and go.
    market.trial = trial;
    this.#onChange();
  }
}
