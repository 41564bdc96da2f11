// The cards of the active plan and of a live trial, and the plan's warnings.

import { byId, element, facts, fill } from "./dom.js";
import { brief, change, counted, duration, seconds, whole } from "./format.js";

const code = (text) => element("code", "", text);
const withCode = (text) => text.split("`").map((part, n) => (n % 2 ? code(part) : part));
let putAway = [];

export function showPlan(market) {
  const { plan, trial } = market;
  const none = element("p", "muted", "None, so the nearest car is sent. Make one with ", code("redispatch plan"), ".");
  fill(byId("plan-facts"), plan ? summary(market) : none);
  fill(byId("plan-details"), ...(plan ? workings(market) : []));
  byId("plan-why").hidden = !plan;
  showWarnings(plan?.warnings ?? []);
  fill(byId("trial-result"), ...(trial ? result(trial, market) : []));
  byId("trial").hidden = !trial;
}

/** Across the page until they are put away, and then on the plan's card. A new kind brings them back. */
function showWarnings(warnings) {
  const isNews = warnings.some(({ kind }) => !putAway.includes(kind));
  for (const place of [byId("warnings").firstElementChild, byId("plan-warnings")]) {
    fill(place, ...warnings.map(({ message }) => element("p", "", ...withCode(message))));
  }
  byId("warnings").hidden = !isNews;
  byId("plan-warnings").hidden = isNews || !warnings.length;
  byId("warnings").lastElementChild.onclick = () => {
    putAway = warnings.map(({ kind }) => kind);
    showWarnings(warnings);
  };
}

function summary({ plan, fleet, now }) {
  // A replay's clock is not the one that plans are made by.
  const ageS = (fleet.replay ? Date.now() / 1000 : now) - seconds(plan.created_at);
  const sizes = new Set([Math.min(...plan.drivers), Math.max(...plan.drivers)]);
  const gain = plan.expected_gain && [
    change(plan.expected_gain - 1),
    element("div", "muted", "over nearest car, sent at once"),
  ];
  return facts({
    Made: ageS < 60 ? "just now" : `${duration(ageS)} ago`,
    For: `${[...sizes].map(whole).join(" to ")} cars in ${counted(plan.zones.length, "zone")}`,
    "Simulated profit": gain,
  });
}

function workings({ plan, fleet, money }) {
  const about =
    "The plan pools cars by zone, and prices a car's time in each pool by the riders expected there. " +
    "γ scales the chance that a ride is offered first to the pool that was planned for it.";
  const { tariff } = plan;
  const settings = Object.entries(plan.made_with).map(([name, value]) => [name, code(`${value ?? "none"}`)]);
  return [
    element("p", "", about),
    facts({
      Version: code(plan.version),
      Policy: `${fleet.policy}, γ = ${brief(plan.tuning.gamma)}`,
      "Solved in": duration(plan.solve_s),
      "Log's tariff": tariff && `${money.exact(tariff.base_fare)} + ${money.exact(tariff.fare_per_km)} a km`,
    }),
    ...(settings.length ? [element("h3", "", "Made with"), facts(Object.fromEntries(settings))] : []),
  ];
}

/** A figure with no interval is no result yet, and nor is one of two policies that have no plan to differ by. */
function result(trial, { fleet, plan }) {
  const isKnown = ({ ratio, low, high }) => plan && ![ratio, low, high].includes(null);
  const range = ({ low, high }) => ` (${change(low - 1)} to ${change(high - 1)})`;
  const gain = (of) =>
    isKnown(trial) && isKnown(of) ? [change(of.ratio - 1), element("span", "muted", range(of))] : null;
  const [first, second] = trial.policies;
  return [
    element("p", "", plan ? trial.summary : "There is no result: with no plan, both policies send the nearest car."),
    facts({
      Comparing: [code(second), " with ", code(first)],
      "In use now": code(fleet.policy),
      Profit: gain(trial),
      "Riders served": gain(trial.served),
      Wait: gain(trial.wait),
      "So far": `${counted(trial.periods, "period")} of ${duration(60 * trial.period_minutes)}`,
    }),
    isKnown(trial) ? element("p", "muted", "In brackets are 95% intervals.") : null,
  ];
}
