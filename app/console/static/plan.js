// The card of the active plan.

import { byId, element, facts, fill, idText } from "./dom.js";
import { brief, change, counted, duration, whole } from "./format.js";

const STALE_S = 26 * 3600; // As in the alert RedispatchPlanStale.

export function showPlan(plan, fleet) {
  const command = element("code", "", "redispatch plan");
  const none = element("p", "muted", "None, so the nearest driver is sent. Make one with ", command, ".");
  fill(byId("plan"), plan ? describe(plan, fleet) : none);
}

function describe(plan, fleet) {
  // A replay's clock is not the one that plans are made by.
  const nowMs = fleet.replay ? Date.now() : Date.parse(fleet.at);
  const ageS = (nowMs - Date.parse(plan.created_at)) / 1000;
  const age = ageS < 60 ? "just now" : `${duration(ageS).replace(/ \d+ s$/, "")} ago`;
  const sizes = new Set([Math.min(...plan.drivers), Math.max(...plan.drivers)]);
  return facts({
    Version: idText(plan.version),
    Made: ageS > STALE_S ? element("span", "problem", `${age}: stale`) : `${age}, solved in ${brief(plan.solve_s)} s`,
    For: `${[...sizes].map(whole).join(" to ")} ${plan.mode} drivers, ${counted(plan.zones.length, "zone")}`,
    Policy: `${fleet.policy}, γ = ${brief(plan.tuning.gamma)}`,
    "Simulated profit": plan.expected_gain === null ? null : `${change(plan.expected_gain - 1)} over nearest`,
  });
}
