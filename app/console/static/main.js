// Polls the service, and hands what it reads to each part of the page.

import { ApiError, askForKey, call, forgetKey, hasKey, MOST_DRIVERS } from "./api.js";
import { DecisionList } from "./decisions.js";
import { byId, say } from "./dom.js";
import { clockOf } from "./format.js";
import { Headlines } from "./headlines.js";
import { FleetMap } from "./map.js";
import { showPlan } from "./plan.js";
import { Trial } from "./trial.js";

const DECISIONS = 50;
const FLEET_PAUSE_MS = 1500;
const ADVICE_PAUSE_MS = 5000;
const DRIVERS_A_PAUSE = 1500;
const LONGEST_PAUSE_MS = 15_000;

const map = new FleetMap((point) => trial.place(point));
const trial = new Trial((ride) => map.show({ trial: ride }));
const decisionList = new DecisionList((trip) => map.show({ selected: trip }));
const headlines = new Headlines();
let plan = null;
let listed = 0;

async function readFleet() {
  const [fleet, { decisions }] = await Promise.all([
    call(`fleet?drivers=${MOST_DRIVERS}`),
    call(`decisions?limit=${DECISIONS}`),
    trial.refresh(),
  ]);
  if (fleet.plan_version !== (plan?.version ?? null)) plan = fleet.plan_version ? await call("plan") : null;
  listed = fleet.drivers.length;
  const clock = clockOf(plan?.timezone);
  document.title = `${fleet.market} · Redispatch`;
  say(byId("market"), fleet.market);
  byId("clock").textContent = `${clock.full(fleet.at)} · ${clock.timeZone.split("/").at(-1).replaceAll("_", " ")}`;
  headlines.show(fleet, decisions);
  decisionList.show(decisions, clock);
  showPlan(plan, fleet);
  map.show({ fleet, plan, decisions });
  showConnection("live", fleet.replay ? "Replay" : "Live");
}

async function readAdvice() {
  if (plan && map.shows("moves")) map.show({ moves: (await call("rebalance")).moves });
}

function showConnection(state, word, trouble) {
  byId("connection").dataset.state = state;
  say(byId("connection"), word);
  say(byId("trouble"), trouble);
  byId("forget-key").hidden = !hasKey();
}

/** Says what is wrong, and whether that has been put right. */
async function onFailure(error) {
  if (error.wantsKey) {
    showConnection("lost", "Locked");
    await askForKey(error);
  } else {
    const [cause] = error.message.split(/(?<=\.) /);
    showConnection("lost", "Reconnecting", `${cause} What is shown is out of date; trying again.`);
  }
  return error.wantsKey;
}

/** Read for ever. These workers also serve riders, so a large or slow read earns a longer pause. */
async function poll(read, pauseMs, isMended) {
  for (;;) {
    const started = performance.now();
    try {
      await read();
    } catch (error) {
      if (!(error instanceof ApiError)) reportError(error);
      else if (await isMended(error)) continue;
    }
    const waitMs = Math.max(pauseMs, (pauseMs * listed) / DRIVERS_A_PAUSE, 3 * (performance.now() - started));
    await new Promise((resolve) => setTimeout(resolve, Math.min(waitMs, LONGEST_PAUSE_MS)));
    await new Promise(requestAnimationFrame); // Never comes while the tab is hidden.
  }
}

byId("forget-key").onclick = forgetKey;
poll(readFleet, FLEET_PAUSE_MS, onFailure);
poll(readAdvice, ADVICE_PAUSE_MS, () => map.show({ moves: [] }));
