// Keeps the beds' states, and shows either one bed or the tiles. The address ends in # and the chosen bed's name.

import { Bedside } from "./bedside.js";
import { $, make, tint, write } from "./dom.js";
import { Link } from "./link.js";
import { Tiles } from "./tiles.js";
import { chooseSpan } from "./trends.js";
import * as words from "./words.js";

const [SHOW_MS, BEDSIDE_FRAME_MS, TILE_FRAME_MS, CONNECTING_MS] = [100, 30, 80, 1500];

const beds = new Map();
const dismissed = new Set();
const bedside = new Bedside();
const tiles = new Tiles((name) => dismissed.add(name));
const link = new Link(take);
let [watched, problems, drawnAt] = [null, [], 0];

function take(update) {
  if (update.whole) beds.clear();
  for (const bed of update.beds) {
    beds.set(bed.name, bed);
    if (bed.state === "live") dismissed.delete(bed.name);
  }
  problems = update.problems;
  route();
  if (document.hidden && update.beds.length) show(); // a hidden tab's timers are slowed, but its title is seen
  if (update.watched !== watched) return;
  if (watched === null) tiles.take(update);
  else if (beds.has(watched)) bedside.take(update, beds.get(watched));
}

function route() {
  const named = new URLSearchParams(`bed=${location.hash.slice(1)}`).get("bed");
  const wanted = named || (beds.size === 1 ? [...beds.keys()][0] : null);
  if (wanted === watched) return;
  link.ask({ watch: (watched = wanted) });
  bedside.leave();
  tiles.clearTraces();
  show();
}

// A bed as it may be shown now. Without the dashboard, nothing is known of any.
function current(name) {
  const bed = beds.get(name) ?? { name, state: "waiting" };
  if (!link.live) return { name, simulated: bed.simulated, state: link.refused ? "refused" : "offline" };
  const silent = bed.heard_at && (bed.state === "stale" || bed.state === "ended");
  return silent ? { ...bed, heard: `Last heard ${words.ago(link.serverTime - bed.heard_at)}.` } : bed;
}

function show() {
  const all = [...beds.keys()].filter((name) => !dismissed.has(name)).map(current);
  const faults = all.filter(({ name, state }) => name !== watched && words.state(state).tone === "fault").length;
  const bed = watched === null ? null : current(watched);
  const connecting = !link.live && !beds.size && performance.now() < CONNECTING_MS;
  const state = bed || !link.live ? words.state(current(watched).state) : wardState(all, faults);
  [$("bed").hidden, $("ward").hidden, $("back").hidden] = [!bed, Boolean(bed), !bed || beds.size < 2];
  [$("simulated").hidden, $("empty").hidden] = [!bed?.simulated, all.length > 0 || !link.live];
  $("ward-controls").hidden = all.length === 0;
  write($("title"), watched ?? "Stethos");
  write($("subtitle"), bed ? (bed.source ?? "") : words.counted(all.length, "bed"));
  write($("back"), faults ? `‹ All beds (${faults} not live)` : "‹ All beds", faults ? "fault" : "plain");
  if (bedside.paused && state.tone === "live") write($("state"), "❚❚ TRACES PAUSED", "paused");
  else write($("state"), state.text, state.tone);
  $("state").hidden = connecting;
  $("alarm").hidden = connecting || !state.advice;
  tint($("alarm"), state.tone);
  write($("alarm-title"), state.text);
  write($("alarm-text"), state.advice);
  document.title = [state.tone === "live" ? "" : state.text, watched, "Stethos"].filter(Boolean).join(" · ");
  showWarnings(link.live ? [...(bed?.warnings ?? []), ...problems].map(words.warning) : []);
  write($("technical"), bed ? technical(bed) : "");
  if (bed) bedside.show(bed);
  else tiles.show(all);
}

function wardState(all, faults) {
  if (faults) return { text: `✕ ${faults} NOT LIVE`, tone: "fault", advice: "" };
  const live = all.filter(({ state }) => state === "live").length;
  return { text: `${live ? "●" : "○"} ${live} LIVE`, tone: live ? "live" : "idle", advice: "" };
}

function showWarnings(lines) {
  if ($("warnings").textContent !== lines.join("")) $("warnings").replaceChildren(...lines.map((l) => make("li", l)));
}

function technical({ heard, preset, delay_ms, lost_samples }) {
  return [
    heard,
    preset && `Preset ${preset}`,
    delay_ms != null && `Delay ${delay_ms.toFixed(0)} ms`,
    lost_samples != null && `${words.counted(lost_samples, "sample")} lost`,
  ].filter(Boolean).join(" · ");
}

function draw(now) {
  requestAnimationFrame(draw);
  if (now - drawnAt < (watched === null ? TILE_FRAME_MS : BEDSIDE_FRAME_MS)) return;
  if (watched === null) tiles.draw();
  else bedside.draw((now - drawnAt) / 1000);
  drawnAt = now;
}

history.replaceState(null, "", location.pathname + location.hash); // the token is in a cookie by now
addEventListener("hashchange", route);
document.addEventListener("visibilitychange", show);
setInterval(show, SHOW_MS);
chooseSpan((span_s) => link.ask({ span_s }));
route();
requestAnimationFrame(draw);
