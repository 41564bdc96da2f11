// The zones' shapes and colours. A zone is an H3 cell, less any smaller zones that lie on top of it.

import { brief } from "./format.js";
import { clamp, offsetKm } from "./geo.js";

const edges = (points) => points.map((point, n) => [point, points.at(n - 1)]);
const cross = ([[x, y], [otherX, otherY]]) => x * otherY - y * otherX;
/** For each edge, twice the signed area of its triangle with a place. */
const fan = (corners, place) => edges(corners.map((corner) => offsetKm(corner, place))).map(cross);

function holds(zone, place) {
  const areas = fan(zone.corners, place);
  return areas.every((area) => area >= 0) || areas.every((area) => area <= 0);
}

/** The topmost zone at a place. */
export const zoneAt = (zones, place) => zones.findLast((zone) => holds(zone, place));

/** A plan's zones from the largest to the smallest, which is the order to paint them in. */
export function shapesOf(plan) {
  const zones = (plan?.zones ?? []).map((zone) => {
    const corners = zone.outline.map(([lat, lon]) => ({ lat, lon }));
    const cellKm2 = Math.abs(fan(corners, zone).reduce((total, area) => total + area)) / 2;
    return { ...zone, corners, cellKm2, ownKm2: cellKm2 };
  });
  zones.sort((a, b) => b.cellKm2 - a.cellKm2);
  for (const zone of zones) {
    const beneath = zoneAt(
      zones.filter((other) => other.cellKm2 > 2 * zone.cellKm2),
      zone,
    );
    // H3's cells do not nest exactly, so the smaller ones can add up to more than the larger.
    if (beneath) beneath.ownKm2 = Math.max(beneath.ownKm2 - zone.cellKm2, beneath.cellKm2 / 10);
  }
  return zones;
}

// Counts are shaded by density: a large zone is large because little happens in it.
const SHADINGS = {
  demand: {
    title: "an hour per km²",
    colours: [
      [17, 24, 41],
      [33, 45, 96],
      [72, 62, 160],
      [142, 84, 208],
    ],
    measure: (zone) => (zone.demand_per_hour === null ? null : zone.demand_per_hour / zone.ownKm2),
  },
  value: {
    title: "move out · in",
    colours: [
      [128, 56, 66],
      [19, 25, 40],
      [34, 80, 156],
    ],
    measure: (zone) => zone.gain,
    isSigned: true,
  },
  free: {
    title: "per km²",
    colours: [
      [17, 24, 41],
      [16, 62, 80],
      [18, 112, 122],
    ],
    measure: (zone) => zone.free / zone.ownKm2,
  },
};

const css = (channels) => `rgb(${channels.map(Math.round).join(" ")})`;

function blend(colours, share) {
  const position = clamp(share, 0, 1) * (colours.length - 1);
  const step = Math.min(Math.floor(position), colours.length - 2);
  return css(colours[step].map((from, n) => from + (colours[step + 1][n] - from) * (position - step)));
}

/** Each zone's colour, and the legend; no legend if there is nothing to shade by. */
export function shade(zones, name, money) {
  const { title, colours, measure, isSigned } = SHADINGS[name];
  const values = zones.map((zone) => measure(zone) ?? null);
  const [bottom, top] = [Math.min(...values, 0), Math.max(...values, 0)];
  // Each side of zero has its own scale and densities go by the square root, lest one zone leave the rest dark.
  const level = (value) => value / Math.abs(value < 0 ? bottom : top) || 0;
  const fills = values.map(level).map((share) => blend(colours, isSigned ? (1 + share) / 2 : Math.sqrt(share)));
  const [low, high] = [bottom, top].map(isSigned ? money.signed : brief);
  const gradient = `linear-gradient(to right, ${colours.map(css).join(", ")})`;
  return { fills, legend: values.some(Number.isFinite) ? { title, low, high, gradient } : null };
}
