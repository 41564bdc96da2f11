// The numbers across the top. Rates are over the last 15 minutes of the market's clock that the page has seen.

import { byId, element, fill } from "./dom.js";
import { brief, counted, percent, seconds, whole } from "./format.js";

const WINDOW_S = 900;
const SHORTEST_WINDOW_S = 10;
const TREND_POINTS = 60;

const sum = (values) => values.reduce((total, value) => total + value, 0);

export class Headlines {
  #samples = [];
  #trends = new Map();

  show(fleet, decisions) {
    const tiles = Object.entries(this.#figures(fleet, decisions)).map(([name, [title, value, format, note]]) => {
      const trend = [...(this.#trends.get(name) ?? []), value].filter(Number.isFinite).slice(-TREND_POINTS);
      this.#trends.set(name, trend);
      const tile = element(
        "div",
        "",
        element("dt", "", title),
        element("dd", "figure", format(value)),
        element("dd", "trend", sparkline(trend)),
        element("dd", "muted", note),
      );
      tile.id = `headline-${name}`;
      return tile;
    });
    fill(byId("headlines"), ...tiles);
  }

  #figures({ at, free, busy, offline, totals, zones }, decisions) {
    const now = { atS: Date.parse(at) / 1000, ...totals };
    // A count that fell means that the market's state was reset.
    const isRecent = (sample) => sample.atS >= now.atS - WINDOW_S && sample.requests <= now.requests;
    this.#samples = this.#samples.filter(isRecent);
    if (this.#samples.at(-1)?.atS !== now.atS) this.#samples.push(now);
    const gained = (name) => now[name] - this.#samples[0][name];

    const perHour = gained("atS") >= SHORTEST_WINDOW_S ? (3600 * gained("requests")) / gained("atS") : NaN;
    const isForecast = zones.some((zone) => zone.demand_per_hour !== null);
    const forecast = isForecast ? `${whole(sum(zones.map((zone) => zone.demand_per_hour)))} forecast` : "no forecast";
    // Until the page has seen more requests than the list of decisions holds, the list says more.
    const pickupsS = decisions.map((trip) => trip.pickup_eta_s).filter(Number.isFinite);
    const [matches, requests] =
      gained("requests") > decisions.length
        ? [gained("matches"), gained("requests")]
        : [pickupsS.length, decisions.length];
    const meanPickupS = sum(pickupsS) / pickupsS.length;
    const over = (count) => (count ? `over the last ${counted(count, "request")}` : "no requests yet");
    const earned = (amount) => (amount < 1e6 ? whole(amount) : brief(amount));
    return {
      free: ["Free drivers", free, whole, `${whole(offline)} offline`],
      busy: ["Busy drivers", busy, whole, `${percent(busy / (free + busy) || 0)} of those online`],
      demand: ["Requests an hour", perHour, whole, forecast],
      matched: ["Match rate", matches / requests, percent, over(requests)],
      pickup: ["Mean pickup", meanPickupS, seconds, over(decisions.length)],
      earnings: ["Earnings to date", totals.earnings, earned, counted(totals.completed, "completed trip")],
    };
  }
}

function sparkline(values) {
  const [svg, line] = ["svg", "polyline"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const height = (value) => (high > low ? (high - value) / (high - low) : 0.5);
  line.setAttribute("points", values.map((value, n) => `${n},${height(value)}`).join(" "));
  svg.setAttribute("viewBox", `0 0 ${Math.max(values.length - 1, 1)} 1`);
  svg.setAttribute("preserveAspectRatio", "none");
  svg.ariaHidden = "true";
  svg.append(line);
  return svg;
}
