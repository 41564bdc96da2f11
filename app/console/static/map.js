// The live map, on Leaflet: where it is looking, its streets, and what a click on it means.

import { beforeReload, byId, element, say } from "./dom.js";
import { counted, whole } from "./format.js";
import { wrapped } from "./geo.js";
import { Marks } from "./marks.js";
import { MOST_CARS } from "./market.js";
import { Shading } from "./shading.js";

const FIT_TRIMMED = 0.1;
const FIT_MARGIN = 0.22;
const CLOSEST_FIT = 14;
const EDGE_PX = [60, 60]; // Where the controls and the red flags are.

const layersBefore = beforeReload("layers", () => ({
  isOpen: byId("legend").open,
  shown: [...byId("layers").querySelectorAll(":checked")].map((box) => box.name),
  shading: byId("shading").value || null,
}));

/** The values a little way in from each end, so that a stray car or a vast outer zone does not set the view. */
function extent(values) {
  const [sorted, cut] = [Float64Array.from(values).sort(), Math.floor(values.length * FIT_TRIMMED)];
  return [sorted[cut], sorted.at(-1 - cut)];
}

export class FleetMap {
  #map = L.map("map", { zoomControl: false, attributionControl: false, zoomSnap: 0.25, minZoom: 2, maxZoom: 19 });
  #desk;
  #marks;
  #shading;
  #homeLon = null;
  #hasSetup = false;
  #fittedTo = null;
  #isSteered = false;
  #lacksTiles = false;

  constructor(desk) {
    const map = this.#map.setView([0, 0], 2);
    this.#desk = desk;
    byId("shading").value = layersBefore?.shading; // With none, the streets decide.
    this.#shading = new Shading(map, this.#at);
    this.#marks = new Marks(map, this.#at, desk);
    L.control.scale({ position: "bottomright", imperial: false }).addTo(map);
    // The event's own place is that of the car or rider near the click, if there is one.
    map.on("click", ({ originalEvent }) => this.#pick(map.mouseEventToLatLng(originalEvent)));
    // The map's centre is a pointer only for somebody who steers by the keyboard. After a click, Enter books.
    const pointed = (isSo) => byId("map").classList.toggle("pointed", isSo);
    map.on("mousedown", () => pointed(true));
    byId("map").onblur = () => pointed(false);
    map.on("keydown", ({ originalEvent: { key } }) => {
      if (key.startsWith("Arrow")) pointed(false);
      if (key === "Enter" && byId("map").matches(".pointed")) desk.submit();
      else if (key === "Enter") this.#pick(map.getCenter());
      if (key === "0") this.#fit();
    });
    byId("zoom-in").onclick = () => map.zoomIn();
    byId("zoom-out").onclick = () => map.zoomOut();
    byId("fit").onclick = () => this.#fit();
    byId("legend").onchange = () => {
      desk.draw();
      desk.follower.readAdvice().catch(() => {}); // Its loop tries again, and says if it fails.
    };
    byId("legend").open = layersBefore?.isOpen ?? matchMedia("(min-width: 1300px)").matches;
    for (const box of byId("layers").elements) box.checked = layersBefore?.shown.includes(box.name) ?? box.checked;
    for (const input of ["pointerdown", "wheel", "keydown"]) {
      byId("map-panel").addEventListener(input, () => (this.#isSteered = true), { capture: true, passive: true });
    }
    new ResizeObserver(() => {
      map.invalidateSize();
      if (!this.#isSteered) this.#fit();
    }).observe(byId("map"));
  }

  /** A place for Leaflet, on the same side of the date line as the first that it was given. */
  #at = ({ lat, lon }) => {
    this.#homeLon ??= lon;
    return L.latLng(lat, this.#homeLon + wrapped(lon - this.#homeLon));
  };

  /** `ride` has any of a `pickup`, a `dropoff` and a `car` to pick out. */
  show(ride) {
    const { market } = this.#desk;
    if (!this.#hasSetup) this.#addStreets(market.setup);
    const subject = market.plan?.version ?? (market.cars.size ? "cars" : null);
    if (subject !== this.#fittedTo && !(this.#isSteered && this.#fittedTo)) this.#fit();
    this.#fittedTo = subject;
    this.#shading.show(market);
    this.#marks.show(ride);
    showNote(market, this.#lacksTiles);
  }

  /** Bring some places into view, if they are not. */
  reveal(places) {
    const [map, points] = [this.#map, places.filter(Boolean).map(this.#at)];
    const clear = L.bounds(EDGE_PX, map.getSize().subtract(EDGE_PX));
    if (points.every((point) => clear.contains(map.latLngToContainerPoint(point)))) return;
    this.#isSteered = true;
    map.fitBounds(points, { padding: EDGE_PX, maxZoom: map.getZoom() });
  }

  #fit() {
    const { plan, cars } = this.#desk.market;
    const points = (plan?.zones ?? [...cars.values()]).map(this.#at);
    if (!points.length) return;
    const [[south, north], [west, east]] = ["lat", "lng"].map((axis) => extent(points.map((point) => point[axis])));
    const bounds = L.latLngBounds([south, west], [north, east]).pad(FIT_MARGIN);
    this.#map.fitBounds(bounds, { maxZoom: CLOSEST_FIT, animate: false });
    this.#isSteered = false;
  }

  #pick({ lat, lng }) {
    this.#desk.pickPlace({ lat, lon: wrapped(lng) });
  }

  #addStreets({ tiles, attribution }) {
    this.#hasSetup = true;
    byId("shading").value ||= tiles ? "none" : "demand";
    if (!tiles) return;
    this.#map.options.zoomSnap = 1; // Between levels, names blur.
    // Providers ask to be told which site is calling.
    L.tileLayer(tiles, { maxZoom: 19, referrerPolicy: "strict-origin" })
      .on("loading tileerror", ({ type }) => (this.#lacksTiles = type === "tileerror"))
      .addTo(this.#map);
    const line = Object.assign(element("a", "", attribution), { id: "attribution", target: "_blank" });
    if (attribution.includes("OpenStreetMap")) line.href = "https://www.openstreetmap.org/copyright";
    byId("map-panel").append(line);
    byId("map-panel").classList.add("streets");
  }
}

/** What the map does not show, and why. */
function showNote({ fleet: { free, busy, zones }, plan }, lacksTiles) {
  const notes = [
    lacksTiles && "The street map did not load. Check the connection, and the address in map_tiles.",
    plan && zones.every((zone) => zone.value === null) && "The plan does not cover this time.",
    free + busy === 0 && "No car is on duty.",
    free + busy > MOST_CARS && `Showing ${whole(MOST_CARS)} of ${counted(free + busy, "car")}.`,
  ];
  say(byId("map-note"), notes.filter(Boolean).join(" "));
}
