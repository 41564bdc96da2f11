// What is drawn on the map: cars, riders, advised moves, and the ride that is open.

import { byId, element, idText, pill } from "./dom.js";
import { clamp } from "./geo.js";
import { carStatus, tripStatus } from "./words.js";

const UNMATCHED_S = 900;
const CROWD = 600;
const MOST_RIDERS = 200;

const palette = getComputedStyle(document.documentElement);
const colour = (name) => palette.getPropertyValue(`--${name}`);
export const isShown = (layer) => byId("layers").elements[layer].checked;

const icon = (className, size, text) =>
  L.divIcon({ className, iconSize: [size, size], html: element("span", "", text) });
const isSamePlace = (marker, point) => marker.getLatLng().equals(point, 0);

export class Marks {
  #map;
  #at;
  #desk;
  #canvas = L.canvas({ tolerance: 4, padding: 0.15 });
  #carLayer = L.featureGroup();
  #riderLayer = L.featureGroup();
  #cars = new Map();
  #riders = new Map();
  #moves = L.layerGroup();
  #ride = L.layerGroup();
  #drawn = {};

  constructor(map, at, desk) {
    [this.#map, this.#at, this.#desk] = [map, at, desk];
    for (const layer of [this.#moves, this.#carLayer, this.#riderLayer, this.#ride]) layer.addTo(map);
    for (const layer of [this.#carLayer, this.#riderLayer]) {
      layer.bindTooltip(({ options }) => this.#tip(options), { direction: "top", offset: [0, -6], opacity: 1 });
      layer.on("click", ({ propagatedFrom: { options } }) => desk.pickMark(options.kind, options.id));
    }
    map.on("zoomend", () => desk.draw());
  }

  show(ride) {
    const { market } = this.#desk;
    this.#showCars(market);
    this.#showRiders(market);
    this.#ifChanged("ride", ride, () => this.#showRide(ride));
    const cars = isShown("moves") ? [...market.moves.keys()].map((id) => market.cars.get(id)) : [];
    const moves = cars.filter((car) => market.adviceFor(car)).map((car) => [car, market.adviceFor(car)].map(this.#at));
    this.#ifChanged("moves", [moves, this.#map.getZoom()], () => this.#showMoves(moves));
  }

  #ifChanged(name, value, draw) {
    const text = JSON.stringify(value);
    if (text !== this.#drawn[name]) draw();
    this.#drawn[name] = text;
  }

  /** Free cars are discs and busy ones rings, so that they differ by more than colour. Both shrink in a crowd. */
  #showCars({ cars }) {
    const roomPx = 2 ** (this.#map.getZoom() - 6.2) / Math.sqrt(cars.size);
    const radius = Math.round(2 * clamp(roomPx, cars.size > CROWD ? 2 : 3.5, 5.5)) / 2;
    const isLarge = radius >= 3; // A dark edge or heart parts cars that overlap, and doubles its cost to draw.
    const free = { radius, stroke: isLarge, fill: true, fillColor: colour("free"), color: colour("page") };
    const busy = {
      radius: radius * 0.75,
      stroke: true,
      fill: isLarge,
      fillColor: colour("page"),
      color: colour("busy"),
    };
    const styles = {
      free: isShown("free") && { ...free, weight: radius / 4 },
      busy: isShown("busy") && { ...busy, weight: radius / 2.2 },
    };
    this.#keep(this.#cars, this.#carLayer, (id) => styles[cars.get(id)?.state]);
    for (const [id, car] of cars) {
      const [style, known] = [styles[car.state], this.#cars.get(id)];
      if (!style || (known?.car === car && known.radius === radius)) continue;
      const point = this.#at(car);
      const options = { ...style, kind: "car", id, renderer: this.#canvas, fillOpacity: 1 };
      const marker = known?.marker ?? L.circleMarker(point, options).addTo(this.#carLayer);
      if (!isSamePlace(marker, point)) marker.setLatLng(point);
      if (known && (known.radius !== radius || known.car.state !== car.state)) marker.setStyle(style);
      this.#cars.set(id, { marker, car, radius });
    }
  }

  #showRiders(market) {
    const lookOf = (trip) => {
      if (trip.at_risk) return "waiting urgent";
      if (trip.state === "waiting") return isShown("waiting") && "waiting";
      const isLost = trip.state === "unmatched" && market.secondsSince(trip.decided_at) < UNMATCHED_S;
      return isLost && isShown("unmatched") && "unmatched";
    };
    const trips = market
      .tripsWhere(lookOf)
      .sort((a, b) => b.at_risk - a.at_risk)
      .slice(0, MOST_RIDERS);
    const looks = new Map(trips.map((trip) => [trip.request_id, lookOf(trip)]));
    this.#keep(this.#riders, this.#riderLayer, (id, { look }) => looks.get(id) === look);
    for (const { request_id: id, pickup } of trips) {
      if (this.#riders.has(id)) continue;
      const [look, options] = [looks.get(id), { kind: "trip", id, keyboard: false, bubblingMouseEvents: true }];
      const marker = L.marker(this.#at(pickup), { ...options, icon: icon(`mark ${look}`, 16) });
      this.#riders.set(id, { marker: marker.addTo(this.#riderLayer), look });
    }
  }

  #keep(marks, layer, isKept) {
    for (const [id, mark] of marks) if (!isKept(id, mark) && marks.delete(id)) layer.removeLayer(mark.marker);
  }

  /** From the car to A, unless the rider is on board, and on to B. */
  #showRide({ pickup, dropoff, car, goal }) {
    const line = (ends, style) => {
      if (!ends.every(Boolean)) return;
      const points = ends.map(this.#at);
      for (const stroke of [
        { color: colour("page"), weight: 6 },
        { weight: 2.5, ...style },
      ]) {
        L.polyline(points, { ...stroke, interactive: false }).addTo(this.#ride);
      }
    };
    const pin = (place, ...look) => {
      const options = { icon: icon(...look), interactive: false, keyboard: false, zIndexOffset: 1000 };
      if (place) L.marker(this.#at(place), options).addTo(this.#ride);
    };
    this.#ride.clearLayers();
    line([pickup, dropoff], { color: colour("text") });
    line([car, goal], { color: colour("busy"), dashArray: "4 6" });
    pin(car, "halo", 24);
    pin(dropoff, "pin", 22, "B");
    pin(pickup, "pin", 22, "A");
  }

  /** An arrow from each car to where it should go. */
  #showMoves(moves) {
    const arrows = moves.flatMap((ends) => {
      const [tail, tip] = ends.map((end) => this.#map.project(end));
      const heading = Math.atan2(tip.y - tail.y, tip.x - tail.x);
      const barb = (turn) => tip.subtract([10 * Math.cos(heading + turn), 10 * Math.sin(heading + turn)]);
      return [ends, [barb(0.45), tip, barb(-0.45)].map((point) => this.#map.unproject(point))];
    });
    const style = { renderer: this.#canvas, interactive: false, color: colour("move"), opacity: 0.7, weight: 1.5 };
    this.#moves.clearLayers().addLayer(L.polyline(arrows, style));
  }

  #tip({ kind, id }) {
    const { market } = this.#desk;
    const status = kind === "car" ? carStatus(market.cars.get(id), market) : tripStatus(market.trips.get(id));
    return element("span", "", idText(id), " ", pill(status));
  }
}
