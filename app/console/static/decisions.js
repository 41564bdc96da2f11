// The list of recent decisions. Opening one shows its ride on the map.

import { byId, element, facts, fill, idText } from "./dom.js";
import { duration, money, why, whole } from "./format.js";

export class DecisionList {
  #list = byId("decisions");
  #onSelect;

  constructor(onSelect) {
    this.#onSelect = onSelect;
  }

  show(decisions, clock) {
    // Rows that move cannot be read or clicked.
    const isHeld = this.#list.querySelector("details:hover, details[open], :focus-visible") !== null;
    byId("held").hidden = !isHeld;
    if (isHeld) return;
    const rows = decisions.map((trip) => element("li", "", this.#row(trip, clock)));
    fill(this.#list, ...(rows.length ? rows : [element("li", "muted", "No rider has asked yet.")]));
  }

  #row(trip, clock) {
    const isMatched = trip.status === "matched";
    const outcome = isMatched ? [idText(trip.driver_id), ` in ${duration(trip.pickup_eta_s)}`] : ["Unmatched"];
    const summary = element(
      "summary",
      "",
      element("i", `mark ${isMatched ? "free" : "unmatched"}`),
      element("span", "", ...outcome),
      element("time", "muted", clock.time(trip.decided_at)),
      element("span", "muted why", why(trip)),
    );
    const detail = facts({
      Request: idText(trip.request_id),
      Fare: money(trip.fare),
      "Free drivers nearby": whole(trip.free_drivers_nearby),
      "Expected occupation": isMatched ? duration(trip.expected_occupation_s) : null,
      "Declined by": trip.declined_by.length ? idText(trip.declined_by.join(", ")) : null,
      Step: trip.decided_by && element("code", "", trip.decided_by),
    });
    const row = element("details", "", summary, detail);
    row.name = "decision"; // One is open at a time.
    row.ontoggle = () => {
      if (row.open) this.#onSelect(trip);
      else if (!this.#list.querySelector("[open]")) this.#onSelect(null);
    };
    return row;
  }
}
