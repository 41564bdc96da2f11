// Drawing on the map's canvas, which stays quick with thousands of drivers.

import { clamp } from "./viewport.js";

const TURN = 2 * Math.PI;
const DIAMOND = [[1.1, 0], [0, 1.1], [-1.1, 0], [0, -1.1]];
const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`);

export class Painter {
  #pen;
  #view;

  /** Starts from a blank canvas with as many pixels as the screen gives it. */
  constructor(canvas, view) {
    canvas.width = Math.round(view.width * devicePixelRatio);
    canvas.height = Math.round(view.height * devicePixelRatio);
    this.#pen = canvas.getContext("2d");
    this.#pen.scale(devicePixelRatio, devicePixelRatio);
    this.#pen.lineJoin = this.#pen.lineCap = "round";
    this.#view = view;
  }

  zone({ corners }, fill) {
    this.#trace(corners);
    this.#pen.closePath();
    if (fill) this.#fill(fill);
    this.#stroke(fill ? "#aebfff2b" : colour("text"), fill ? 1 : 1.5);
  }

  /** Free drivers are discs and busy ones diamonds, smaller in a crowd. */
  drivers(drivers, state, crowd) {
    const pen = this.#pen;
    const radius = clamp((this.#view.pixelsPerKm * 1.4) / Math.sqrt(crowd), 1.6, 4);
    pen.fillStyle = colour(state);
    for (const driver of drivers) {
      const [x, y] = this.#view.pixel(driver);
      pen.beginPath();
      if (state === "free") pen.arc(x, y, radius, 0, TURN);
      else for (const [right, down] of DIAMOND) pen.lineTo(x + right * radius, y + down * radius);
      pen.closePath();
      if (radius > 2.5) this.#stroke(colour("page"), 2);
      pen.fill();
    }
  }

  cross(place) {
    const [pen, [x, y]] = [this.#pen, this.#view.pixel(place)];
    pen.beginPath();
    for (const down of [-3.5, 3.5]) {
      pen.moveTo(x - 3.5, y - down);
      pen.lineTo(x + 3.5, y + down);
    }
    this.#stroke(colour("page"), 4);
    this.#stroke(colour("unmatched"), 2);
  }

  /** Wider for more drivers, and bowed so that opposite moves do not lie on each other. */
  arrow(from, to, drivers, tint = "move") {
    const [pen, [fromX, fromY], [x, y]] = [this.#pen, this.#view.pixel(from), this.#view.pixel(to)];
    const [bowX, bowY] = [(fromX + x) / 2 - (y - fromY) / 7, (fromY + y) / 2 + (x - fromX) / 7];
    const [heading, width] = [Math.atan2(y - bowY, x - bowX), Math.min(Math.sqrt(drivers), 4)];
    const back = (length, turn) => [x - length * Math.cos(heading + turn), y - length * Math.sin(heading + turn)];
    const head = 6 + 2 * width;
    pen.beginPath();
    pen.moveTo(fromX, fromY);
    pen.quadraticCurveTo(bowX, bowY, ...back(head, 0));
    this.#stroke(`${colour(tint)}99`, width);
    pen.beginPath();
    for (const corner of [[x, y], back(head * 1.1, 0.4), back(head * 1.1, -0.4)]) pen.lineTo(...corner);
    this.#fill(colour(tint));
  }

  /** From the driver, if there is one, to A and on to B. */
  ride({ pickup, dropoff }, driver) {
    if (driver) {
      this.#trace([driver, pickup]);
      this.#pen.setLineDash([2, 6]);
      this.#stroke(colour("busy"), 2);
      this.#pen.setLineDash([]);
      this.ring(driver);
    }
    if (dropoff) {
      this.#trace([pickup, dropoff]);
      this.#stroke(colour("page"), 5);
      this.#stroke(colour("text"), 2);
      this.#pin(dropoff, "B");
    }
    this.#pin(pickup, "A");
  }

  ring(place) {
    this.#circle(place, 8);
    this.#stroke(colour("text"), 1.5);
  }

  #pin(place, letter) {
    const [pen, [x, y]] = [this.#pen, this.#view.pixel(place)];
    this.#circle(place, 10);
    this.#stroke(colour("page"), 3);
    this.#fill(colour("text"));
    Object.assign(pen, { fillStyle: colour("page"), font: `700 12px ${style.fontFamily}`, textAlign: "center" });
    pen.fillText(letter, x, y + 4);
  }

  #circle(place, radius) {
    this.#pen.beginPath();
    this.#pen.arc(...this.#view.pixel(place), radius, 0, TURN);
  }

  #trace(places) {
    this.#pen.beginPath();
    for (const place of places) this.#pen.lineTo(...this.#view.pixel(place));
  }

  #fill(fillStyle) {
    Object.assign(this.#pen, { fillStyle }).fill();
  }

  #stroke(strokeStyle, lineWidth) {
    Object.assign(this.#pen, { strokeStyle, lineWidth }).stroke();
  }
}
