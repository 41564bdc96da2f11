// The desk: which ride or car is open, its keys, and drawing each part of the page.

import { showAlerts } from "./alerts.js";
import { ApiError, forgetKey, hasKey } from "./api.js";
import { Booking } from "./booking.js";
import { CarPanel } from "./car.js";
import { byId, fill, link, say } from "./dom.js";
import { Follower } from "./following.js";
import { Headlines } from "./headlines.js";
import { Lists } from "./list.js";
import { FleetMap } from "./map.js";
import { Market } from "./market.js";
import { isShown } from "./marks.js";
import { showPlan } from "./plan.js";
import { TripPanel } from "./trip.js";
import { plainly } from "./words.js";

const TICK_MS = 1000;
const NEWS_PAUSE_MS = 400;

const placeOf = (car) => car && { lat: car.lat, lon: car.lon };
const causeOf = (error) => error.message.split(/(?<=\.) /)[0];

class Desk {
  market = new Market();
  follower = new Follower(
    this.market,
    () => this.#drawSoon(),
    (error) => this.#showConnection(error),
  );
  /** Gives the outcome of something that is no longer open, which stays over the map until it is put away. */
  notice = null;
  #panels = { trip: new TripPanel(this), car: new CarPanel(this), booking: new Booking(this) };
  #lists = new Lists(this);
  #map = new FleetMap(this);
  #headlines = new Headlines();
  #shown = {};
  /** For each ride, car or form that has actions in hand, the last of them. */
  #actions = new Map();
  #isResting = false;
  #owesDraw = false;

  constructor() {
    byId("forget-key").onclick = forgetKey;
    byId("new-ride").onclick = () => this.book();
    document.onkeydown = (event) => this.#onKey(event);
    document.onclick = ({ target }) => {
      const { kind, id } = target.closest(".link")?.dataset ?? {};
      if (kind) this.open(kind, id);
      if (target.closest(".panel .close")) this.#close();
      if (target.closest("#notice button")) [this.notice, byId("notice").hidden] = [null, true];
    };
    // The second click of a double one would press whatever the first has brought under the pointer.
    const once = (event) => {
      if (event.detail < 2 || !event.target.closest(":is(#side, dialog) :is(button, [role=option])")) return;
      event.preventDefault();
      event.stopPropagation();
    };
    document.addEventListener("click", once, { capture: true });
    this.follower.wantsAdvice = () => isShown("moves") || byId("shading").value === "value";
    this.follower.watched = () => [this.market.keptTrip, ...this.#lists.ridesInView];
    this.follower.start();
    setInterval(() => this.#drawSoon(), TICK_MS);
  }

  isShowing(kind, id) {
    return this.#shown.kind === kind && this.#shown.id === id;
  }

  /** Show a trip or a car. `reveal` scrolls to its panel, where the page is one column. */
  open(kind, id, { focus = true, reveal = focus } = {}) {
    this.#panels[kind].open(id);
    this.#switchTo(kind, id);
    if (kind === "car" && !this.market.cars.has(id)) this.act(() => this.follower.fetchCar(id));
    if (kind === "trip" && !this.market.trips.has(id)) this.act(() => this.follower.fetchTrips(id));
    if (kind === "trip") this.follower.readArrivals([id]);
    this.#map.reveal(Object.values(this.#ride()));
    if (focus) byId(kind).focus({ preventScroll: true });
    if (reveal) byId(kind).scrollIntoView({ block: "nearest" });
  }

  /** Open the form for a new ride as it was left, or filled in `like` another ride, or with a `car` put in. */
  async book({ like, car } = {}) {
    if (!this.market.fleet) return;
    if (like && !(await this.#panels.booking.mayReplace())) return;
    this.#panels.booking.open(like, car);
    this.#switchTo("booking");
    // On a phone, the keyboard would cover the map on which the pickup is to be tapped.
    if (matchMedia("(pointer: fine)").matches) byId("booking").elements.pickup.focus({ preventScroll: true });
    byId("map-panel").scrollIntoView({ block: "start" });
  }

  pickPlace(place) {
    if (this.#shown.kind === "booking") this.#panels.booking.takePlace(place);
  }

  submit() {
    if (this.#shown.kind === "booking") byId("booking").requestSubmit();
  }

  pickMark(kind, id) {
    if (this.#shown.kind === "booking") return; // The click goes on to the map, as a place.
    if (!(kind === "car" && this.#shown.kind === "trip" && this.#panels.trip.takeCar(id))) this.open(kind, id);
  }

  get isActing() {
    return this.#actions.has(JSON.stringify(this.#shown));
  }

  /** Do something to what is open, after any earlier action on it, and say why it failed. Resolves to its success. */
  async act(action, inWords = (error) => plainly(error.fault?.message ?? error.message)) {
    const [{ kind, id }, subject] = [this.#shown, JSON.stringify(this.#shown)];
    const turn = Promise.allSettled([this.#actions.get(subject)]).then(action);
    this.#actions.set(subject, turn);
    say(byId(`${kind}-problem`));
    this.draw();
    try {
      await turn;
      return true;
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      const isUnsure = error.status === 0 || error.status >= 500;
      const words = isUnsure ? `${causeOf(error)} It may have been done; it is safe to try again.` : inWords(error);
      if (this.isShowing(kind, id)) say(byId(`${kind}-problem`), words);
      else this.notice = () => [id ? link(kind, id) : "New ride", `: ${words}`];
      return false;
    } finally {
      if (this.#actions.get(subject) === turn) this.#actions.delete(subject);
      this.draw();
    }
  }

  /** The parts that a click or a key can change. */
  draw() {
    if (!this.market.fleet) return;
    byId("side").ariaBusy = this.isActing;
    byId("notice").hidden = !this.notice;
    fill(byId("notice").firstElementChild, ...(this.notice?.() ?? []));
    this.#lists.show();
    this.#panels[this.#shown.kind]?.show();
    this.#map.show(this.#ride());
  }

  #drawAll() {
    const {
      market,
      market: { clock },
    } = this;
    // While a button is held down, nothing may move from under it.
    if (!market.fleet || document.querySelector(":is(#lists, #side, #alerts):active")) return;
    showAlerts(market);
    if (document.hidden) return;
    say(byId("market"), market.fleet.market);
    fill(byId("clock"), `${clock.day(market.now)} ${clock.second(market.now)} · ${clock.city}`);
    this.#headlines.show(market);
    showPlan(market);
    this.draw();
  }

  /** A busy market has news many times a second, which is more than anybody can read. */
  #drawSoon() {
    this.#owesDraw = this.#isResting;
    if (this.#isResting) return;
    this.#isResting = true;
    setTimeout(() => {
      this.#isResting = false;
      if (this.#owesDraw) this.#drawSoon();
    }, NEWS_PAUSE_MS);
    this.#drawAll();
  }

  #switchTo(kind, id) {
    this.#shown = { kind, id };
    this.market.keptTrip = kind === "trip" ? id : null;
    for (const name of Object.keys(this.#panels)) byId(name).hidden = name !== kind;
    document.body.dataset.panel = kind ?? "";
    this.draw();
  }

  #close() {
    this.#switchTo();
    this.#lists.focus();
  }

  /** The places to pick out on the map: a ride's ends, its car, and that car's next `goal`. */
  #ride() {
    const [{ kind, id }, { trips, cars }] = [this.#shown, this.market];
    if (kind === "booking") return this.#panels.booking.ends;
    const trip = kind && trips.get(kind === "trip" ? id : cars.get(id)?.request_id);
    const car = kind && cars.get(kind === "car" ? id : trip?.phase && trip.driver_id);
    const advice = this.market.adviceFor(car);
    const goal = trip ? (trip.phase === "on_board" ? trip.dropoff : trip.pickup) : (car?.move ?? advice);
    return { pickup: trip?.pickup, dropoff: trip?.dropoff, car: placeOf(car), goal };
  }

  /** A key presses the control in view that names it in `aria-keyshortcuts`. */
  #onKey(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
    if (event.key === "Escape") return this.#close();
    if (event.target.matches("input:not([type=checkbox]), select") || event.repeat) return;
    const controls = [...document.querySelectorAll("[aria-keyshortcuts]")];
    const control = controls.find((each) => each.ariaKeyShortcuts === event.key?.toLowerCase() && each.offsetParent);
    if (!control) return;
    event.preventDefault();
    if (control.select) control.select();
    control.focus();
    control.click();
  }

  #showConnection(error) {
    const word = error ? (error.wantsKey ? "Locked" : "Reconnecting") : this.market.fleet?.replay ? "Replay" : "Live";
    byId("connection").dataset.state = error ? "lost" : "live";
    say(byId("connection"), word);
    const isOut = error && !error.wantsKey;
    say(byId("trouble"), isOut ? `${causeOf(error)} What is shown is out of date; trying again.` : null);
    byId("forget-key").hidden = !hasKey();
  }
}

new Desk();
