// Calls to the service, and the operator's key. Paths are relative, so a proxy may add a prefix.

import { byId } from "./dom.js";

export const MOST_DRIVERS = 5000;

const KEY = "redispatch-key";
const PATIENCE_MS = 15_000;

export class ApiError extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }

  get wantsKey() {
    return this.status === 401 || this.status === 403;
  }
}

/** GET a path, or POST a body to it. */
export async function call(path, body) {
  const key = sessionStorage.getItem(KEY);
  const response = await fetch(path, {
    method: body ? "POST" : "GET",
    body: JSON.stringify(body),
    headers: { "Content-Type": "application/json", ...(key && { "X-API-Key": key }) },
    cache: "no-store",
    signal: AbortSignal.timeout(PATIENCE_MS),
  }).catch(() => {
    throw new ApiError(0, "The service does not answer.");
  });
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;
  throw new ApiError(response.status, answer?.detail ?? `The service's answer (${response.status}) is unreadable.`);
}

/** Resolves once a key has been typed in. */
export function askForKey(refusal) {
  const [dialog, field] = [byId("key-dialog"), byId("key")];
  const fault = refusal.status === 403 ? "That is not an operator's key." : "That key is not known.";
  byId("key-problem").textContent = sessionStorage.getItem(KEY) ? fault : "";
  sessionStorage.removeItem(KEY);
  dialog.onclose = () => dialog.showModal(); // Without a key, Escape would lead to an empty page.
  dialog.showModal();
  return new Promise((resolve) => {
    field.form.onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(KEY, field.value.trim());
      field.form.reset();
      dialog.onclose = null;
      dialog.close();
      resolve();
    };
  });
}

export const hasKey = () => sessionStorage.getItem(KEY) !== null;

export function forgetKey() {
  sessionStorage.removeItem(KEY);
  location.reload();
}
