// What floats over the map: the tooltip, the legend's ramp, the scale and a note.

import { MOST_DRIVERS } from "./api.js";
import { byId, element, facts, fill, idText, say } from "./dom.js";
import { brief, counted, duration, money, signed, whole } from "./format.js";

const GAP_PX = 16;
const LONGEST_SCALE_PX = 130;

export function driverTip(driver, move, now) {
  const secondsTo = (iso) => (Date.parse(iso) - Date.parse(now)) / 1000;
  const heading = element("strong", "", "Driver ", idText(driver.driver_id));
  const dueS = driver.expected_free_at && secondsTo(driver.expected_free_at);
  return [
    heading,
    facts({
      State: `${driver.state} for ${duration(-secondsTo(driver.since))}${driver.leaving ? ", then leaving" : ""}`,
      Request: driver.request_id && idText(driver.request_id),
      "Expected free": dueS === null ? null : dueS < 0 ? `${duration(-dueS)} ago` : `in ${duration(dueS)}`,
      "Moving to": driver.move && `${driver.move.lat.toFixed(3)}, ${driver.move.lon.toFixed(3)}`,
      "Advised move": move && `${duration(move.drive_s)}, to gain ${money(move.gain)}`,
      "Last heard": `${duration(-secondsTo(driver.last_heard_at))} ago`,
    }),
  ];
}

export function zoneTip(zone) {
  const isPlanned = Number.isFinite(zone.value);
  return [
    element("strong", "", "Zone ", idText(zone.id)),
    facts({
      Drivers: `${whole(zone.free)} free, ${whole(zone.busy)} busy`,
      Forecast: isPlanned ? `${brief(zone.demand_per_hour)} requests an hour` : "none for this time",
      Value: isPlanned ? signed(zone.value) : null,
    }),
  ];
}

/** Beside the pointer, on whichever side has room. */
export function showTip(content, pointer, view) {
  const tip = byId("tooltip");
  tip.hidden = !content;
  if (!content) return;
  fill(tip, ...content);
  const beside = (at, size, room) => Math.max(at + GAP_PX + size > room ? at - GAP_PX - size : at + GAP_PX, 0);
  tip.style.left = `${beside(pointer[0], tip.offsetWidth, view.width)}px`;
  tip.style.top = `${beside(pointer[1], tip.offsetHeight, view.height)}px`;
}

export function showRamp(legend) {
  byId("ramp").hidden = !legend;
  if (!legend) return;
  for (const part of ["title", "low", "high"]) fill(byId(`ramp-${part}`), legend[part]);
  byId("ramp-colours").style.background = legend.gradient;
}

export function showScale(pixelsPerKm) {
  const longestKm = LONGEST_SCALE_PX / pixelsPerKm;
  const power = 10 ** Math.floor(Math.log10(longestKm));
  const km = power * ([5, 2].find((step) => step * power <= longestKm) ?? 1);
  fill(byId("scale"), km < 1 ? `${whole(km * 1000)} m` : `${whole(km)} km`);
  byId("scale").style.width = `${km * pixelsPerKm}px`;
}

/** What the map does not show, and why. */
export function showNote({ free, busy, zones }, plan) {
  const notes = [
    !plan && "No plan is active, so there are no zones.",
    plan && zones.every((zone) => zone.value === null) && "The plan does not cover this time.",
    free + busy === 0 && "No driver is online.",
    free + busy > MOST_DRIVERS && `Showing ${whole(MOST_DRIVERS)} of ${counted(free + busy, "driver")}.`,
  ];
  say(byId("map-note"), notes.filter(Boolean).join(" "));
}
