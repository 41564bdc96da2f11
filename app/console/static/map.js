// The live map: what it shows, and where it is looking.

import { byId, fill } from "./dom.js";
import { flowsOf } from "./flows.js";
import { whole } from "./format.js";
import { listen, ZOOM_STEP } from "./gestures.js";
import { driverTip, showNote, showRamp, showScale, showTip, zoneTip } from "./overlays.js";
import { Painter } from "./painter.js";
import { Viewport } from "./viewport.js";
import { shade, shapesOf, zoneAt } from "./zones.js";

const REACH_PX = 9;

export class FleetMap {
  #canvas = byId("map");
  #view = new Viewport();
  #scene = { fleet: null, plan: null, decisions: [], moves: [], trial: {}, selected: null };
  #shapes = [];
  #zones = [];
  #drivers = new Map();
  #pointer = null;
  #isFramed = false;
  #isSteered = false;
  #frame = null;
  #onPick;

  constructor(onPick) {
    this.#onPick = onPick;
    listen(this.#canvas, this);
    byId("zoom-in").onclick = () => this.zoom(ZOOM_STEP);
    byId("zoom-out").onclick = () => this.zoom(1 / ZOOM_STEP);
    byId("fit").onclick = () => this.fit();
    byId("map-panel").onchange = () => this.#redraw();
    new ResizeObserver(([{ contentRect }]) => {
      Object.assign(this.#view, { width: contentRect.width, height: contentRect.height });
      if (this.#isSteered) this.#redraw();
      else this.fit();
    }).observe(this.#canvas);
  }

  /** Change some of the scene. */
  show(changes) {
    const before = this.#scene;
    const { fleet, plan } = (this.#scene = { ...before, ...changes });
    if (plan !== before.plan) this.#shapes = shapesOf(plan);
    if (fleet !== before.fleet) {
      // While a plan is being swapped, the supply may be by the other plan's zones.
      const supply = new Map(fleet.zones.map((zone) => [zone.id, zone]));
      const unknown = { free: 0, busy: 0, demand_per_hour: null, value: null };
      this.#zones = this.#shapes.map((shape) => ({ ...shape, ...(supply.get(shape.id) ?? unknown) }));
      this.#drivers = new Map(fleet.drivers.map((driver) => [driver.driver_id, driver]));
      showNote(fleet, plan);
      if (!this.#isFramed || (plan !== before.plan && !this.#isSteered)) this.fit();
    }
    this.#redraw();
  }

  shows(layer) {
    return byId("layers").elements[layer].checked;
  }

  fit() {
    const places = this.#shapes.length ? this.#shapes : [...this.#drivers.values()];
    this.#isFramed = places.length > 0;
    this.#isSteered = false;
    if (this.#isFramed) this.#view.fit(places);
    this.#redraw();
  }

  pan(right, down) {
    this.#view.pan(right, down);
    this.#isSteered = true;
    this.#redraw();
  }

  zoom(factor, about) {
    this.#view.zoom(factor, about);
    this.#isSteered = true;
    this.#redraw();
  }

  pick(pixel) {
    // With no zone and no driver to go by, the map is of nowhere.
    if (this.#isFramed) this.#onPick(this.#view.place(pixel));
  }

  point(pixel) {
    this.#pointer = pixel;
    this.#redraw();
  }

  #redraw() {
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = null;
      this.#draw();
    });
  }

  #draw() {
    const { decisions, trial, selected } = this.#scene;
    const paint = new Painter(this.#canvas, this.#view);
    const { fills, legend } = shade(this.#zones, byId("shading").querySelector(":checked").value);
    this.#zones.forEach((zone, n) => paint.zone(zone, fills[n]));

    // Advice is read less often than the fleet, and lapses once its driver is taken or has set off.
    const isIdle = (driver) => driver?.state === "free" && !driver.move;
    const moves = this.#scene.moves.filter((move) => isIdle(this.#drivers.get(move.driver_id)));
    if (this.shows("moves")) {
      for (const { from, to, count } of flowsOf(moves, this.#drivers)) paint.arrow(from, to, count);
    }
    const states = ["busy", "free"].filter((state) => this.shows(state));
    const drivers = [...this.#drivers.values()].filter((driver) => states.includes(driver.state));
    for (const state of states) {
      paint.drivers(drivers.filter((driver) => driver.state === state), state, drivers.length);
    }
    if (this.shows("unmatched")) {
      for (const trip of decisions) if (trip.status === "unmatched") paint.cross(trip.pickup);
    }
    if (selected) paint.ride(selected, this.#driverOn(selected));
    if (trial.pickup) paint.ride(trial, trial.trip && this.#driverOn(trial.trip));

    showTip(this.#pointer && this.#describePointed(paint, drivers, moves), this.#pointer, this.#view);
    showRamp(legend);
    showScale(this.#view.pixelsPerKm);
    fill(byId("move-count"), this.shows("moves") && moves.length ? whole(moves.length) : null);
    byId("shading").disabled = this.#zones.length === 0;
  }

  #driverOn(trip) {
    const driver = this.#drivers.get(trip.driver_id);
    return driver?.request_id === trip.request_id ? driver : null;
  }

  /** Highlight the driver nearest the pointer, or else the zone under it, and give its tooltip. */
  #describePointed(paint, drivers, moves) {
    let [nearest, nearestPx] = [null, REACH_PX];
    for (const driver of drivers) {
      const [x, y] = this.#view.pixel(driver);
      const distancePx = Math.hypot(x - this.#pointer[0], y - this.#pointer[1]);
      if (distancePx < nearestPx) [nearest, nearestPx] = [driver, distancePx];
    }
    if (nearest) {
      const advised = moves.find((move) => move.driver_id === nearest.driver_id);
      if (advised ?? nearest.move) paint.arrow(nearest, advised ?? nearest.move, 1, "text");
      paint.ring(nearest);
      return driverTip(nearest, advised, this.#scene.fleet.at);
    }
    const zone = zoneAt(this.#zones, this.#view.place(this.#pointer));
    if (zone) paint.zone(zone);
    return zone && zoneTip(zone);
  }
}
