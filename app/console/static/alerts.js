// The rides that need a dispatcher now. They show over the map whichever list is open, and in the tab's title.

import { byId, element, fill, idText, link } from "./dom.js";
import { byUrgency, isUrgent, timing } from "./rows.js";
import { tripStatus } from "./words.js";

const MOST_SHOWN = 3;

export function showAlerts(market) {
  const urgent = market.tripsWhere(isUrgent).sort(byUrgency);
  const alerts = urgent.slice(0, MOST_SHOWN).map((trip) => {
    const parts = [element("b", "", tripStatus(trip)[0]), element("span", "", timing(trip, market))];
    return link("trip", trip.request_id, ...parts, idText(trip.request_id));
  });
  const more = urgent.length - alerts.length;
  fill(byId("alerts"), ...alerts, more ? element("span", "", `and ${more} more`) : null);
  document.title = `${urgent.length ? `(${urgent.length}) ` : ""}${market.fleet.market} · Redispatch`;
}
