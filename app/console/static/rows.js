// What each list holds, in what order, and what its rows say.

import { dotted, element, idText, pill } from "./dom.js";
import { duration, seconds } from "./format.js";
import { isOpen } from "./market.js";
import { carStatus, equipment, heading, needs, NO_SIGNAL, REASONS, tripStatus } from "./words.js";

const isTrip = (item) => "phase" in item;
export const keyOf = (item) =>
  isTrip(item) ? { kind: "trip", id: item.request_id } : { kind: "car", id: item.driver_id };
export const isUrgent = (item) => Boolean(item.at_risk || item.overdue);

const order = (a, b) => (a > b) - (a < b);
const by = (time) => (a, b) => order(time(a), time(b)) || order(a.request_id, b.request_id);
const askedAt = by((trip) => trip.requested_at);
const endedAt = by((trip) => trip.ended_at ?? trip.decided_at);
const dueAt = by((trip) => (trip.at_risk ? trip.pickup_at : trip.expected_free_at));
/** Riders with no car come before rides that run late, and of each kind the one that was due first. */
export const byUrgency = (a, b) => b.at_risk - a.at_risk || dueAt(a, b);
const LATELY_S = 3600;

export const LISTS = [
  { name: "Waiting", state: "waiting", sort: askedAt, empty: "Nobody is waiting for a car." },
  { name: "Booked", state: "booked", sort: by((trip) => trip.pickup_at), empty: "There are no bookings." },
  {
    name: "Live",
    state: "assigned",
    sort: (a, b) => b.overdue - a.overdue || (a.overdue ? byUrgency(a, b) : askedAt(b, a)),
    empty: "No ride is under way.",
  },
  { name: "Cars", empty: "No car has reported yet." },
  { name: "Past", sort: (a, b) => endedAt(b, a), empty: "No ride has ended lately." },
  { name: "Moves", empty: "No move is advised now." },
];

/** A list's trips or cars, in no order for trips. */
export function itemsOf({ name, state, sort }, market) {
  if (sort) return market.tripsWhere((trip) => (state ? trip.state === state : !isOpen(trip)));
  if (name === "Moves")
    return [...market.moves.keys()].map((id) => market.cars.get(id)).filter((car) => market.adviceFor(car));
  const groups = [[], [], []];
  for (const car of market.carsInOrder) groups[isLost(car, market) ? 0 : car.state === "offline" ? 2 : 1].push(car);
  return groups.flat();
}

/** Whether a car's silence is news. After an hour, one with no ride has most likely gone home. */
export const isLost = (car, market) =>
  !isTrip(car) && market.isSilent(car) && (car.state === "busy" || market.secondsSince(car.since) < LATELY_S);

/** The mark of a ride whose car has fallen silent, or null. */
export const silence = (trip, market) =>
  trip.phase && market.isSilent(market.cars.get(trip.driver_id)) ? pill(NO_SIGNAL) : null;

/** Cars and rides whose id, car or attributes, or a car's status, hold a text. Any with just that id is first. */
export function search(text, market) {
  const sought = text.toLowerCase();
  const holds = (...words) => words.some((word) => word?.toLowerCase().includes(sought));
  // A few letters are more likely to be part of an id than the start of a status.
  const hasStatus = (car) => sought.length > 3 && carStatus(car, market)[0].toLowerCase().startsWith(sought);
  const cars = market.carsInOrder.filter((car) => holds(car.driver_id, ...car.attributes) || hasStatus(car));
  const trips = market.tripsWhere((trip) => holds(trip.request_id, carOf(trip), ...trip.requires));
  trips.sort((a, b) => isOpen(b) - isOpen(a) || askedAt(b, a));
  const rank = (item) => (keyOf(item).id === text) + (keyOf(item).id.toLowerCase() === sought);
  return [...cars, ...trips].sort((a, b) => rank(b) - rank(a));
}

export const carOf = (trip) => trip.driver_id ?? trip.reserved_driver_id;

/** When a ride's car will be at the pickup, if that has been read. */
export function arrivalS(trip, market) {
  const arrival = market.arrivals.get(trip.request_id);
  return arrival && arrival.car === trip.driver_id ? arrival.atS : null;
}

/** The one time that matters most about a ride. */
export function timing(trip, market) {
  const since = (iso) => duration(market.secondsSince(iso));
  if (!isOpen(trip)) return market.when(trip.ended_at ?? trip.decided_at);
  if (trip.state === "waiting") return `for ${since(trip.requested_at)}`;
  if (trip.state === "booked") return `pickup ${market.when(trip.pickup_at)}`;
  if (trip.overdue) return `by ${since(trip.expected_free_at)}`;
  if (trip.phase === "on_board") return `ends ${market.when(trip.expected_free_at)}`;
  if (trip.phase === "arrived") return `for ${since(trip.arrived_at)}`;
  if (trip.phase === "offered") return `${duration(-market.secondsSince(trip.offer_expires_at))} to answer`;
  const thereS = arrivalS(trip, market) ?? seconds(trip.decided_at) + trip.pickup_eta_s;
  const dueS = Math.max(thereS, seconds(trip.pickup_at) || 0);
  return `pickup ${market.clock.when(dueS, market.now)}`;
}

function tripRow(trip, market) {
  const about = carOf(trip) ? idText(carOf(trip)) : trip.state === "unmatched" && REASONS[trip.reason];
  const wants = needs(trip) && element("bdi", "plain", needs(trip));
  const line = dotted(silence(trip, market), market.money.exact(trip.fare), about, wants);
  return [idText(trip.request_id), tripStatus(trip), line, timing(trip, market)];
}

function carRow(car, market) {
  const time = car.expected_free_at ? `until ${market.when(car.expected_free_at)}` : `since ${market.when(car.since)}`;
  const move = market.adviceFor(car);
  const advice = move && `${heading(move, car)}, ${market.money.signed(move.gain)}`;
  const line = dotted(car.request_id && idText(car.request_id), advice, element("bdi", "plain", equipment(car)));
  return [idText(car.driver_id), carStatus(car, market), line, time];
}

export function rowOf(item, market) {
  const [name, status, line, time] = (isTrip(item) ? tripRow : carRow)(item, market);
  return [element("b", "", name), pill(status), element("span", "muted", ...line), element("time", "muted", time)];
}
