// Building elements. A string only ever becomes a text node, so no id can turn into markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter((child) => child != null));
  return made;
}

/** An id, isolated so that right-to-left text in it cannot reorder what stands beside it. */
export const idText = (id) => element("bdi", "", id);

/** Say what an element stands for, so that a redraw never turns it into something else. */
export function keyed(made, key) {
  Object.assign(made.dataset, key);
  return made;
}

/** A button that opens a ride or a car. `kind` is "trip" or "car". */
export function link(kind, id, ...children) {
  const button = element("button", "link", ...(children.length ? children : [idText(id)]));
  return keyed(Object.assign(button, { type: "button" }), { kind, id });
}

export const pill = ([word, tone]) => element("span", `pill ${tone}`, word);

/** Parts of a line with dots between them, less those that are empty. */
export const dotted = (...parts) =>
  parts
    .filter(Boolean)
    .flatMap((part) => [" · ", part].flat())
    .slice(1);

/** A table of names and values, less the values that are null. */
export function facts(values) {
  const rows = Object.entries(values).filter(([, value]) => value != null);
  const cells = (id, value) => [element("dt", "", id), keyed(element("dd", "", ...[value].flat()), { id })];
  return element("dl", "facts", ...rows.flatMap((row) => cells(...row)));
}

const identity = ({ nodeName, dataset }) => `${nodeName} ${dataset?.kind} ${dataset?.id}`;

/** Give an element these children by changing those that it has, so that the focus and a click outlive a redraw. */
export function fill(parent, ...children) {
  const [old, focused] = [[...parent.childNodes], document.activeElement];
  const wanted = [...element("div", "", ...children).childNodes].map((node) => {
    const at = old.findIndex((each) => identity(each) === identity(node));
    return at < 0 ? node : mend(old.splice(at, 1)[0], node);
  });
  for (const node of old) node.remove();
  wanted.forEach((node, n) => node === parent.childNodes[n] || parent.insertBefore(node, parent.childNodes[n] ?? null));
  if (focused !== document.activeElement) focused.focus({ preventScroll: true }); // A move takes the focus away.
}

function mend(node, model) {
  if (node.isEqualNode(model)) return node;
  if (node instanceof Text) return Object.assign(node, { data: model.data });
  for (const name of node.getAttributeNames()) if (!model.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of model.attributes) node.setAttribute(name, value);
  fill(node, ...model.childNodes);
  return node;
}

/** Show a line of text, or hide its element if there is none. */
export function say(target, ...parts) {
  fill(target, ...parts);
  target.hidden = !target.textContent;
}

/** Resolves to whether the dispatcher goes ahead. `field` is one more thing to ask. */
export function confirmed(title, text, action, field = null) {
  const dialog = byId("confirm");
  fill(byId("confirm-title"), ...title);
  fill(byId("confirm-text"), ...text);
  fill(byId("confirm-yes"), action);
  for (const each of dialog.querySelectorAll("input")) each.disabled = each.parentNode.hidden = each !== field;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}

/** What `current` gave before this tab was last reloaded, or null. */
export function beforeReload(name, current) {
  addEventListener("pagehide", () => sessionStorage.setItem(`redispatch-${name}`, JSON.stringify(current())));
  return JSON.parse(sessionStorage.getItem(`redispatch-${name}`));
}
