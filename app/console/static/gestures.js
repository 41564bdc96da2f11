// Mouse, touch and keyboard, turned into what the map can do: pan, zoom, fit, pick and point.

const DRAG_PX = 5;
const STEP_PX = 40;
export const ZOOM_STEP = 1.5;

const distance = ([x, y], [otherX, otherY]) => Math.hypot(x - otherX, y - otherY);

export function listen(canvas, map) {
  const pressed = new Map();
  const at = (event) => [event.offsetX, event.offsetY];
  let isDrag = false;

  canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    pressed.set(event.pointerId, at(event));
    isDrag = pressed.size > 1;
  };

  canvas.onpointermove = (event) => {
    const [before, now] = [pressed.get(event.pointerId), at(event)];
    if (!before) return map.point(now);
    isDrag ||= distance(before, now) > DRAG_PX;
    if (!isDrag) return;
    canvas.classList.add("dragged");
    map.point(null);
    const [, other] = [...pressed].find(([id]) => id !== event.pointerId) ?? [];
    if (other) map.zoom((distance(now, other) || 1) / (distance(before, other) || 1), other);
    else map.pan(now[0] - before[0], now[1] - before[1]);
    pressed.set(event.pointerId, now);
  };

  canvas.onpointerup = canvas.onpointercancel = (event) => {
    canvas.classList.remove("dragged");
    if (pressed.delete(event.pointerId) && !isDrag && event.type === "pointerup") map.pick(at(event));
  };

  canvas.onpointerleave = canvas.onblur = () => map.point(null);

  const onWheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : STEP_PX);
    map.zoom(Math.exp(-pixels / 400), at(event));
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });

  const centre = () => [canvas.clientWidth / 2, canvas.clientHeight / 2];
  const keys = new Map([
    ["ArrowLeft", () => map.pan(STEP_PX, 0)],
    ["ArrowRight", () => map.pan(-STEP_PX, 0)],
    ["ArrowUp", () => map.pan(0, STEP_PX)],
    ["ArrowDown", () => map.pan(0, -STEP_PX)],
    ["+", () => map.zoom(ZOOM_STEP)],
    ["=", () => map.zoom(ZOOM_STEP)],
    ["-", () => map.zoom(1 / ZOOM_STEP)],
    ["0", () => map.fit()],
    ["Enter", () => map.pick(centre())],
  ]);
  canvas.onkeydown = (event) => {
    if (!keys.has(event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys.get(event.key)();
    map.point(centre());
  };
}
