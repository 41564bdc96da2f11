// The plan's zones under the map's marks, and their legend.

import { byId, fill } from "./dom.js";
import { brief, whole } from "./format.js";
import { shade, shapesOf, zoneAt } from "./zones.js";

const UNKNOWN = { free: 0, busy: 0, demand_per_hour: null };

export class Shading {
  #layer;
  #renderer;
  #at;
  #version = null;
  #shapes = [];
  #zones = [];
  #shown = [];
  #pointer = null;

  constructor(map, at) {
    // Zones lie on one another, so each is opaque, and it is their pane that lets streets show through.
    map.createPane("zones");
    [this.#layer, this.#renderer, this.#at] = [
      L.layerGroup().addTo(map),
      L.canvas({ pane: "zones", padding: 0.3 }),
      at,
    ];
    map.on("mousemove", ({ originalEvent }) => {
      const { lat, lng } = map.mouseEventToLatLng(originalEvent);
      this.#pointer = { lat, lon: lng };
      this.#describe();
    });
  }

  show(market) {
    const [{ plan, fleet, moves, money }, by] = [market, byId("shading").value];
    if ([fleet, moves, by].every((each, n) => each === this.#shown[n])) return;
    this.#shown = [fleet, moves, by];
    if (plan?.version !== this.#version) this.#lay(plan);
    // While a plan is being swapped, the supply may be by the other plan's zones.
    const supply = new Map(fleet.zones.map((zone) => [zone.id, zone]));
    this.#zones = this.#shapes.map((shape) => ({ ...shape, ...(supply.get(shape.id) ?? UNKNOWN), gain: 0 }));
    if (by === "value") this.#addGains(market);
    this.#describe();
    const { fills, legend } = by === "none" ? {} : shade(this.#zones, by, money);
    this.#shapes.forEach(({ polygon }, n) => {
      const fillColor = fills?.[n];
      if (fillColor !== polygon.options.fillColor) polygon.setStyle({ fillColor, fill: !!fills, stroke: !!fills });
    });
    byId("shading").hidden = !plan;
    byId("ramp").hidden = !legend;
    if (!legend) return;
    for (const part of ["title", "low", "high"]) fill(byId(`ramp-${part}`), legend[part]);
    byId("ramp-colours").style.background = legend.gradient;
  }

  #lay(plan) {
    const style = { renderer: this.#renderer, interactive: false, color: "#aebfff2b", weight: 1, fillOpacity: 1 };
    this.#version = plan?.version;
    this.#layer.clearLayers();
    this.#shapes = shapesOf(plan).map((shape) => ({
      ...shape,
      polygon: L.polygon(shape.corners.map(this.#at), style).addTo(this.#layer),
    }));
  }

  /** The plan's own values take no account of where the cars are now. The advice does, so the shading follows it. */
  #addGains(market) {
    for (const car of market.cars.values()) {
      const move = market.adviceFor(car);
      if (!move) continue;
      const [from, to] = [zoneAt(this.#zones, car), this.#zones.find((zone) => zone.id === move.zone)];
      if (from) from.gain -= move.gain;
      if (to) to.gain += move.gain;
    }
  }

  #describe() {
    const zone = this.#pointer && zoneAt(this.#zones, this.#pointer);
    const expected = Number.isFinite(zone?.demand_per_hour) ? `, ${brief(zone.demand_per_hour)} riders an hour` : "";
    fill(byId("zone"), zone ? `Here: ${whole(zone.free)} free${expected}` : "Point at a zone for its figures");
  }
}
