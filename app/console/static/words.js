// The service's states and codes, in a dispatcher's words. A status is a word and the tone that it is shown in.

import { counted, km } from "./format.js";
import { compassPoint, distanceKm } from "./geo.js";

const TRIP_STATUSES = {
  booked: ["Booked", "quiet"],
  waiting: ["Waiting", "waiting"],
  offered: ["Offered", "waiting"],
  next: ["Next job", "busy"],
  en_route: ["On the way", "busy"],
  arrived: ["At pickup", "busy"],
  on_board: ["On board", "free"],
  unmatched: ["No car", "lost"],
  completed: ["Finished", "quiet"],
  cancelled: ["Cancelled", "quiet"],
  expired: ["Never finished", "lost"],
};

export function tripStatus(trip) {
  if (trip.at_risk) return ["At risk", "bad"];
  if (trip.overdue) return ["Overdue", "bad"];
  return trip.ended_by === "no_show" ? ["No-show", "quiet"] : TRIP_STATUSES[trip.phase ?? trip.state];
}

export const NO_SIGNAL = ["No signal", "lost"];

export function carStatus(car, market) {
  if (market.isSilent(car)) return NO_SIGNAL;
  if (car.state === "busy") return [car.leaving ? "Last job" : "On a job", "busy"];
  if (car.state === "free") return [car.move ? "Cruising" : "Free", "free"];
  return car.available && market.putOnDuty.has(car.driver_id) ? ["Awaiting signal", "waiting"] : ["Off duty", "quiet"];
}

export const heading = (move, car) => `${km(distanceKm(move, car))} ${compassPoint(move, car)}`;

const DESK_WORDS = {
  Driver: "Car",
  "No driver": "No car",
  trip: "ride",
  request: "ride",
  offline: "off duty",
  busy: "on a job",
  en_route: "on the way",
  on_board: "under way",
  "unmatched, not assigned": "over, with no car found",
  "expired, not assigned": "over, and was never finished",
  "completed, not assigned": "finished already",
  "cancelled, not assigned": "cancelled already",
  "this call": "that",
  "Input should": "It should",
};
const QUOTED_OR_API_WORD = new RegExp(`('.*?'|".*?")|\\b(${Object.keys(DESK_WORDS).join("|")})\\b`, "g");

/** A message of the service's, less the words of its API. What it quotes is somebody's id, and stays. */
export const plainly = (message) => message.replace(QUOTED_OR_API_WORD, (word, quoted) => quoted ?? DESK_WORDS[word]);

/** What a rider asks of a car, or null if it is nothing special. */
export const needs = ({ seats, requires }) =>
  [...(seats > 1 ? [counted(seats, "seat")] : []), ...requires].join(", ") || null;

export const equipment = ({ seats, attributes }) => [counted(seats, "seat"), ...attributes].join(", ");

export const REASONS = {
  no_driver_in_reach: "no free car in reach",
  driver_reserved: "cars were kept for other riders",
  cancelled: "called off",
};

export const RISKS = {
  no_such_car: "no car with these seats and attributes is known, or on duty when it is needed",
  too_far: "every car that fits is too far from the pickup",
  clash: "that car has another ride at this time",
  fleet_full: "the cars that fit are all needed for other rides at this time",
};

const DANGERS = {
  late: "Its car is running late.",
  unaccepted: "No driver has accepted it.",
  driver_silent: "Its car has not been heard from.",
};

export const PARTINGS = {
  declined: " declined",
  lapsed: " did not answer",
  late: " was running late",
  changed: "'s rider changed their drop-off",
  reassigned: " was taken off by a dispatcher",
};

const STEPS = {
  attenuated_draw: "The plan has cars to spare in that part of town, and this was the nearest of them.",
  priced_second_chance: "It was the best in reach, given the drive to the pickup and where cars are needed next.",
  nearest: "It was the nearest free car that fits.",
  greedy: "Of the cars in reach, it earns most on this ride.",
  uniform_draw: "It was the nearest car in a part of town that was drawn at random.",
  first_in_line: "It was the first in line at the rank that fits.",
  named_driver: "This car was asked for by name.",
};

const FALLBACKS = {
  no_plan: "No plan was active.",
  place_not_covered: "The plan does not cover this place.",
  time_not_covered: "The plan does not cover this time.",
};

function cause(trip) {
  const { state, status, reason, risk, at_risk: isAtRisk, decided_by: step, reserved_driver_id: reserved } = trip;
  if (DANGERS[trip.danger]) return DANGERS[trip.danger];
  if (state === "booked" && risk && (trip.danger || !isAtRisk)) return `It is at risk: ${RISKS[risk]}.`;
  if (isAtRisk) return reserved ? "The car that it is kept for is not free." : "No car that fits is free in reach.";
  if (state === "booked") return "A booking holds no car until it is time to send one.";
  if (state === "waiting") return "No good car is free yet. All who wait are matched together every few seconds.";
  if (status === "matched") return STEPS[step];
  if (reason === "driver_reserved") return "Cars were in reach, but were kept for riders waiting or expected soon.";
  return reason === "cancelled" ? "It was called off before a car was found." : "No car that fits was free in reach.";
}

/** Why a ride has its car, or none. */
export const why = (trip) =>
  [cause(trip), trip.decided_by !== "named_driver" && FALLBACKS[trip.fallback]].filter(Boolean).join(" ");
