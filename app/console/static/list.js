// The tabs, the search box and the list. Only the rows in view exist, so a list of thousands costs no more.

import { beforeReload, byId, element, fill, keyed, say } from "./dom.js";
import { whole } from "./format.js";
import { clamp } from "./geo.js";
import { isLost, isUrgent, itemsOf, keyOf, LISTS, rowOf, search } from "./rows.js";

const ROW_PX = 54; // As in panels.css.
const SPARE_ROWS = 6;
const HOLD_MS = 1500;
const TYPING_MS = 250;
const MOST_RECALLED = 20;
const STEPS = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, End: Infinity, Home: -Infinity };
const [LIVE, MOVES] = ["Live", "Moves"].map((name) => LISTS.find((list) => list.name === name));

export class Lists {
  /** The ids of the rides that have a row. */
  ridesInView = [];
  #desk;
  #box = byId("list");
  #field = byId("search");
  #shown = LISTS[beforeReload("list", () => LISTS.indexOf(this.#shown))] ?? LIVE;
  #items = [];
  #heldUntilMs = 0;

  constructor(desk) {
    this.#desk = desk;
    byId("tabs").append(...LISTS.map((list, n) => this.#tab(list, n)));
    this.#box.onscroll = () => this.#showRows();
    this.#box.onmousemove = () => (this.#heldUntilMs = this.#items.length && performance.now() + HOLD_MS);
    this.#box.onclick = ({ target }) => {
      const { kind, id } = target.closest(".row")?.dataset ?? {};
      if (kind) desk.open(kind, id, { focus: false, reveal: true });
    };
    this.#box.onkeydown = (event) => this.#onKey(event);
    this.#field.oninput = () => this.#onTyping();
    this.#field.onkeydown = (event) => this.#onSearchKey(event);
  }

  get #sought() {
    return this.#field.value.trim();
  }

  focus() {
    this.#box.focus();
  }

  show() {
    const { market, follower } = this.#desk;
    const hasMoves = market.plan && follower.wantsAdvice();
    if (this.#shown === MOVES && !hasMoves) this.#shown = LIVE;
    let shown;
    LISTS.forEach((list, n) => {
      const [tab, items] = [byId("tabs").children[n], itemsOf(list, market)];
      const count = whole(items.length) + (market.cutShort.has(list.state) ? "+" : "");
      const flagged = items.filter((item) => isUrgent(item) || isLost(item, market)).length;
      const flag = flagged ? element("span", `pill ${list.state ? "bad" : "lost"}`, `${whole(flagged)}!`) : null;
      tab.hidden = list === MOVES && !hasMoves;
      fill(tab, list.name, element("span", "count", count, flag));
      tab.ariaSelected = list === this.#shown && !this.#sought;
      if (list === this.#shown) shown = list.sort ? items.sort(list.sort) : items;
    });
    this.#setItems(this.#sought ? search(this.#sought, market) : shown);
    this.#box.ariaLabel = this.#sought ? "Found" : this.#shown.name;
    const empty = this.#sought ? "Nothing is found. For an old ride, type its whole id." : this.#shown.empty;
    say(byId("list-note"), this.#items.length ? null : empty);
    this.#showRows();
  }

  /** Rows that move cannot be read or clicked: they stay put under a moving mouse, and in a scrolled list. */
  #setItems(items) {
    const nameOf = (item) => Object.values(keyOf(item)).join();
    if (performance.now() < this.#heldUntilMs) {
      const latest = new Map(items.map((item) => [nameOf(item), item]));
      this.#items = this.#items.map((item) => latest.get(nameOf(item)) ?? item);
      return;
    }
    const was = Math.ceil(this.#box.scrollTop / ROW_PX);
    const anchor = was && this.#items[was] && nameOf(this.#items[was]);
    const is = anchor ? items.findIndex((item) => nameOf(item) === anchor) : -1;
    this.#items = items;
    byId("rows").style.height = `${items.length * ROW_PX}px`;
    if (is >= 0 && is !== was) this.#box.scrollTop += (is - was) * ROW_PX;
  }

  #startAfresh() {
    [this.#box.scrollTop, this.#heldUntilMs] = [0, 0];
    this.#desk.draw();
  }

  #tab(list, n) {
    const tab = Object.assign(element("button", "", list.name), { role: "tab", ariaKeyShortcuts: n + 1 });
    tab.onclick = () => {
      [this.#shown, this.#field.value] = [list, ""];
      this.#box.focus({ preventScroll: true });
      this.#startAfresh();
    };
    return tab;
  }

  #showRows() {
    const first = Math.max(Math.floor(this.#box.scrollTop / ROW_PX) - SPARE_ROWS, 0);
    const inView = this.#items.slice(first, first + Math.ceil(this.#box.clientHeight / ROW_PX) + 2 * SPARE_ROWS);
    this.ridesInView = inView.map(keyOf).flatMap(({ kind, id }) => (kind === "trip" ? [id] : []));
    this.#box.removeAttribute("aria-activedescendant");
    const rows = inView.map((item, n) => {
      const [key, at] = [keyOf(item), first + n + 1];
      const row = keyed(element("div", isUrgent(item) ? "row urgent" : "row", ...rowOf(item, this.#desk.market)), key);
      const ariaSelected = this.#desk.isShowing(key.kind, key.id);
      if (ariaSelected) this.#box.setAttribute("aria-activedescendant", `row-${at}`);
      const place = { ariaPosInSet: at, ariaSetSize: this.#items.length };
      return Object.assign(row, { role: "option", id: `row-${at}`, ariaSelected, ...place });
    });
    byId("rows").style.paddingTop = `${first * ROW_PX}px`;
    fill(byId("rows"), ...rows);
  }

  #onKey(event) {
    if (!(event.key in STEPS || event.key === "Enter") || !this.#items.length) return;
    event.preventDefault();
    const at = this.#items.map(keyOf).findIndex(({ kind, id }) => this.#desk.isShowing(kind, id));
    this.#openRow(at + (STEPS[event.key] ?? 0), event.key === "Enter");
  }

  #openRow(wanted, focus) {
    const n = clamp(wanted, 0, this.#items.length - 1);
    const { kind, id } = keyOf(this.#items[n]);
    this.#box.scrollTop = clamp(this.#box.scrollTop, (n + 1) * ROW_PX - this.#box.clientHeight, n * ROW_PX);
    this.#desk.open(kind, id, { focus });
  }

  #onTyping() {
    const sought = this.#sought;
    this.#startAfresh();
    setTimeout(() => sought && sought === this.#sought && this.#lookUp(sought), TYPING_MS);
  }

  /** The page holds neither old rides nor every car. A failure shows in the banner, as the polls fail too. */
  async #lookUp(text) {
    const { market, follower } = this.#desk;
    if (market.trips.has(text) || market.cars.has(text)) return;
    // The service finds only a whole id, letter for letter, so the page gives it the likely ones.
    const [lower, upper] = [text.toLowerCase(), text.toUpperCase()];
    const recalled = [...market.pastIds].filter((id) => id.toLowerCase().includes(lower) && !market.trips.has(id));
    const ids = [text, lower, upper, `desk-${upper.replace(/^DESK-/, "")}`, ...recalled.slice(-MOST_RECALLED)];
    const fitting = ids.filter((id) => id.length <= this.#field.maxLength);
    await Promise.allSettled([follower.fetchTrips(...new Set(fitting)), follower.fetchCar(text)]);
    this.#desk.draw();
  }

  async #onSearchKey(event) {
    if (event.key === "Escape") {
      event.stopPropagation();
      this.#field.value = "";
      this.focus();
      this.#startAfresh();
    } else if ((event.key === "Enter" || event.key === "ArrowDown") && this.#sought) {
      event.preventDefault();
      await this.#lookUp(this.#sought);
      this.show();
      if (!this.#items.length) return;
      this.focus();
      this.#openRow(0, event.key === "Enter");
    }
  }
}
