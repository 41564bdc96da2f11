// The form for a new ride, with a quote as it is filled in.

import { call } from "./api.js";
import { beforeReload, byId, confirmed, element, fill, link, pill, say } from "./dom.js";
import { duration, seconds, whole } from "./format.js";
import { parsePlace, placeText } from "./geo.js";
import { plainly, REASONS, RISKS, tripStatus } from "./words.js";

const TYPING_MS = 300;
const QUOTE_MS = 3000;
const LETTERS = "23456789ABCDEFGHJKMNPQRSTUVWXYZ"; // None that is read aloud or by eye as another.

const newId = () => `desk-${[...crypto.getRandomValues(new Uint8Array(7))].map((n) => LETTERS[n % 31]).join("")}`;
const mention = (id, { trips }) => [link("trip", id), " ", trips.has(id) ? pill(tripStatus(trips.get(id))) : null];

export class Booking {
  #desk;
  #form = byId("booking");
  #fields = byId("booking").elements;
  /** The field that a click on the map fills. */
  #aim;
  #edits = 0;
  #quoteAtMs = 0;

  constructor(desk) {
    this.#desk = desk;
    this.#form.oninput = () => this.#onEdit();
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      this.#book();
    };
    for (const end of [this.#fields.pickup, this.#fields.dropoff]) end.onfocus = () => this.#aimAt(end);
    byId("clear").onclick = () => {
      this.#start();
      desk.book();
    };
    this.#start(beforeReload("draft", () => Object.fromEntries(new FormData(this.#form))) ?? {});
  }

  get ends() {
    return { pickup: parsePlace(this.#fields.pickup.value), dropoff: parsePlace(this.#fields.dropoff.value) };
  }

  /** Whether the form holds anything that has been neither booked nor cleared. */
  get #isDraft() {
    const isFilled = ([name, text]) => name !== "request_id" && text !== this.#fields[name].defaultValue;
    return [...new FormData(this.#form)].some(isFilled);
  }

  async mayReplace() {
    const text = ["The form holds a ride that has not been booked."];
    return !this.#isDraft || confirmed(["Replace the new ride?"], text, "Replace it");
  }

  /** Go on with the form, or fill it in `like` an earlier ride. A `car` is put in either way. */
  open(like, car) {
    const { market } = this.#desk;
    fill(byId("booking-title"), this.#isDraft && !like ? "New ride, as you left it" : "New ride");
    if (like) {
      this.#start({
        pickup: placeText(like.pickup),
        dropoff: like.dropoff && placeText(like.dropoff),
        pickup_at: seconds(like.pickup_at) > market.now ? market.clock.field(seconds(like.pickup_at)) : null,
        seats: like.seats,
        requires: like.requires.join(", "),
        driver_id: like.namedCar,
        fare: Number(like.fare.toFixed(2)),
      });
    }
    if (car) this.#fields.driver_id.value = car;
    this.#fields.wait.placeholder = whole(market.fleet.max_wait_s / 60);
    fill(byId("booking-zone"), `in ${market.clock.city}; empty for now`);
    const attributes = new Set([...market.cars.values()].flatMap((each) => each.attributes));
    fill(byId("attributes"), ...[...attributes].sort().map((word) => element("option", "", word)));
    this.#aimAt(this.#fields.pickup);
    this.#onEdit();
  }

  /** The id stays until the ride is booked, so a second try after a lost answer cannot take a second car. */
  #start(values = {}) {
    this.#form.reset();
    for (const [name, value] of Object.entries({ request_id: newId(), ...values })) {
      if (this.#fields[name]) this.#fields[name].value = value ?? "";
    }
  }

  show() {
    const { market, isActing } = this.#desk;
    // Events tell of a booking whose answer was lost.
    const id = this.#fields.request_id.value.trim();
    const isBooked = (byId("quote").hidden = !isActing && market.trips.has(id));
    say(byId("booked"), ...(isBooked ? ["Already booked: ", ...mention(id, market)] : []));
    if (performance.now() >= this.#quoteAtMs) this.#quote();
  }

  takePlace(place) {
    this.#aim.value = placeText(place);
    this.#aimAt(this.#fields.dropoff);
    this.#onEdit();
  }

  #aimAt(field) {
    this.#aim?.classList.remove("aimed");
    (this.#aim = field).classList.add("aimed");
  }

  #body() {
    const text = (name) => this.#fields[name].value.trim() || undefined;
    const number = (name, unit = 1) => text(name) && unit * Number(text(name));
    const [time, { pickup, dropoff }] = [text("pickup_at"), this.ends];
    return {
      request_id: text("request_id"),
      pickup,
      dropoff,
      // The service reads a time with no offset as the market's. Where it has none, the page shows the browser's.
      pickup_at: time && !this.#desk.market.timezone ? new Date(time).toJSON() : time,
      seats: number("seats"),
      requires: text("requires")
        ?.split(",")
        .map((word) => word.trim())
        .filter(Boolean),
      driver_id: text("driver_id"),
      max_wait_s: number("wait", 60),
      fare: number("fare"),
    };
  }

  #onEdit() {
    for (const [name, place] of Object.entries(this.ends)) {
      const isUnread = !place && this.#fields[name].value !== "";
      this.#fields[name].setCustomValidity(
        isUnread ? "Give a latitude and a longitude, such as 37.788, -122.407." : "",
      );
    }
    const edit = ++this.#edits;
    this.#quoteAtMs = Infinity;
    say(byId("booking-problem"));
    fill(byId("quote"), this.ends.pickup ? "…" : "Click the pickup on the map, then the drop-off.");
    setTimeout(() => edit === this.#edits && this.#quote(), TYPING_MS);
    this.#desk.draw();
  }

  async #quote() {
    const edit = this.#edits;
    this.#quoteAtMs = Infinity;
    if (!this.#form.matches(":valid")) return;
    const quote = await call("quote", this.#body()).then(this.#inWords, (error) => this.#fault(error));
    if (edit !== this.#edits) return;
    fill(byId("quote"), quote);
    this.#quoteAtMs = performance.now() + QUOTE_MS;
  }

  #inWords = ({ status, pickup_eta_s: etaS, fare, reason, risk }) => {
    const outlook = {
      matched: `A car can be there in ${duration(etaS)}`,
      waiting: "The rider would wait for a car",
      booked: risk ? `At risk: ${RISKS[risk]}` : "A car will be sent in time",
      unmatched: `No car now: ${REASONS[reason]}`,
    };
    return `${outlook[status]}. ${this.ends.dropoff ? "Fare" : "Usual fare"} ${this.#desk.market.money.exact(fare)}.`;
  };

  /** The service's complaint, with the form's name for the field at fault. */
  #fault({ message, fault }) {
    const label = this.#fields[fault?.field.split(".")[0]]?.labels[0];
    const name = label && (label.firstChild.firstChild ?? label.firstChild).data.trim();
    return label ? `${name}: ${plainly(fault.message)}` : plainly(message);
  }

  #book() {
    const [desk, body] = [this.#desk, this.#body()];
    const id = body.request_id;
    const send = async () => {
      // The service refuses an id that it knows for another ride, as when the form was changed after a lost answer.
      const isIdTaken = (error) => error.status === 409 && error.fault?.field === "request_id";
      const isAsSent = await call("match", body).catch((error) => (isIdTaken(error) ? false : Promise.reject(error)));
      await desk.follower.fetchTrips(id);
      this.#finish(body, isAsSent);
    };
    desk.act(send, (error) => this.#fault(error));
  }

  /** An answer may be slow. It takes nothing that was typed meanwhile, nor the panel that the dispatcher went to. */
  #finish(sent, isAsSent) {
    const [desk, id, present] = [this.#desk, sent.request_id, this.#body()];
    const isUntouched = JSON.stringify(present) === JSON.stringify(sent);
    if (desk.isShowing("trip", id) && present.request_id !== id) return; // It answers a second press.
    if (isAsSent && isUntouched) this.#start();
    else if (present.request_id === id) this.#fields.request_id.value = newId();
    const isWatched = isUntouched && desk.isShowing("booking");
    if (isWatched) desk.open("trip", id, { focus: document.activeElement !== byId("search") });
    const lacks = !isAsSent || (!isUntouched && present.request_id === id);
    const more = lacks ? " It was booked without the later changes, which are still in the form under New ride." : "";
    if (lacks || !isWatched) desk.notice = () => [...mention(id, desk.market), more];
  }
}
