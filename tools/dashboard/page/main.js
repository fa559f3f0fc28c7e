// Keeps the beds' states, and shows either one bed or the tiles. The address ends in # and the chosen bed's name.

import { Bedside } from "./bedside.js";
import { Dismissed } from "./dismissed.js";
import { $, make, plain, tint, write } from "./dom.js";
import { Link } from "./link.js";
import { Tiles } from "./tiles.js";
import { chooseSpan } from "./trends.js";
import * as words from "./words.js";

const [SHOW_MS, BEDSIDE_FRAME_MS, TILE_FRAME_MS, CONNECTING_MS] = [100, 30, 80, 1500];
const [BEHIND_S, COMPACT_BEHIND_S, BEHIND_FRAME_MS] = [0.2, 0.5, 1000];
const MOST_NAMED = 5;

const beds = new Map();
const dismissed = new Dismissed();
const bedside = new Bedside();
const tiles = new Tiles((name) => dismissed.add(beds.get(name)));
const link = new Link(take);
let [watched, problems, drawnAt] = [null, [], 0];
let wardScroll = 0;

function take(update) {
  const wasAlone = beds.size === 1;
  if (update.whole) beds.clear();
  for (const bed of update.beds) {
    beds.set(bed.name, bed);
    dismissed.hear(bed);
  }
  problems = update.problems;
  // A lone bed opens by itself, and a second one must not take it from someone who is using it.
  if (wasAlone && beds.size > 1 && watched !== null && bedside.inUse) {
    history.replaceState(null, "", `#${encodeURIComponent(watched)}`);
  }
  route();
  if (document.hidden && update.beds.length) show(); // a hidden tab's timers are slowed, but its title is seen
  if (update.watched !== watched) return;
  if (watched === null) tiles.take(update);
  else if (beds.has(watched)) bedside.take(update, beds.get(watched), link.live);
}

function route() {
  const named = new URLSearchParams(`bed=${location.hash.slice(1)}`).get("bed");
  const wanted = named || (beds.size === 1 ? [...beds.keys()][0] : null);
  if (wanted === watched) return;
  if (watched === null) wardScroll = scrollY;
  link.ask({ watch: (watched = wanted) });
  bedside.leave();
  tiles.clearTraces();
  show();
  scrollTo(0, watched === null ? wardScroll : 0);
}

// A bed as it may be shown now. Without the dashboard, nothing is known of any; but a run's own ends with it.
function current(name) {
  const bed = beds.get(name) ?? { name, state: "waiting" };
  if (!link.live && bed.last) return bed;
  if (!link.live) return { name, label: bed.label, simulated: bed.simulated, state: link.failure };
  const silent = bed.heard_at && (bed.state === "stale" || bed.state === "ended");
  return silent ? { ...bed, heard: `Last heard ${words.ago(link.serverTime - bed.heard_at)}.` } : bed;
}

function show() {
  const all = [...beds.keys()].filter((name) => !dismissed.has(beds.get(name))).map(current);
  const away = [...beds.values()].filter((one) => dismissed.has(one));
  const found = all.filter((one) => words.notable(one).length && one.state === "live").length;
  const faults = all.filter(({ name, state }) => name !== watched && words.state(state).tone === "fault").length;
  const bed = watched === null ? null : current(watched);
  const connecting = !link.live && !beds.size && performance.now() < CONNECTING_MS;
  const state = bed || !link.live ? words.state(current(watched).state) : wardState(all);
  [$("bed").hidden, $("ward").hidden, $("back").hidden] = [!bed, Boolean(bed), !bed || beds.size < 2];
  [$("simulated").hidden, $("empty").hidden] = [!bed?.simulated, beds.size > 0 || !link.live];
  [$("ward-controls").hidden, $("undismiss").hidden, $("found").hidden] = [!beds.size, !away.length, Boolean(bed) || !found];
  write($("undismiss"), `Show ${words.counted(away.length, "hidden bed")}`);
  write($("found"), `▲ ${found} WITH FINDINGS`);
  document.body.classList.toggle("ward", !bed);
  $("recording").hidden = !bed?.recording || !["live", "disconnected"].includes(bed.state);
  write($("title"), bed?.label ?? watched ?? "Stethos");
  write($("subtitle"), bed ? (bed.source ?? "") : words.counted(all.length, "bed"));
  write($("back"), faults ? `‹ All beds (${faults} not live)` : "‹ All beds", faults ? "fault" : "plain");
  if (bedside.paused && state.tone === "live") write($("state"), "❚❚ TRACES PAUSED", "paused");
  else write($("state"), state.text, state.tone);
  $("state").hidden = connecting;
  $("alarm").hidden = connecting || !state.advice;
  tint($("alarm"), state.tone);
  write($("alarm-title"), state.text);
  write($("alarm-text"), state.advice);
  document.title = plain([state.tone === "live" ? "" : state.text, !$("found").hidden && $("found").textContent, watched, "Stethos"].filter(Boolean).join(" · "));
  showWarnings([...(bed?.warnings ?? []).map(words.warning), ...(link.live ? problems.flatMap(worded) : [])]);
  write($("technical"), bed ? technical(bed) : "");
  if (bed) bedside.show(bed);
  else tiles.show(all);
}

// Every bed is counted once, and the count is green only if all is well.
function wardState(all) {
  const count = (test) => all.filter(test).length;
  const [deaf, faults] = [count(words.hearsNothing), count(({ state }) => words.state(state).tone === "fault")];
  const [live, ended, waiting] = ["live", "ended", "waiting"].map((name) => count(({ state }) => state === name));
  const others = [[faults, "NOT LIVE"], [deaf, "HEARING NOTHING"], [ended, "ENDED"], [waiting, "WAITING"]].filter(([n]) => n);
  const [sign, tone] = faults ? ["✕", "fault"] : deaf ? ["!", "notice"] : others.length || !live ? ["○", "idle"] : ["●", "live"];
  return { text: `${sign} ${[...others, [live - deaf, "LIVE"]].map((part) => part.join("\u00a0")).join(" · ")}`, tone, advice: "" };
}

// A problem of a link names its beds, and goes once they have all ended or been dismissed.
function worded({ text, beds: names }) {
  const missed = names.filter((name) => beds.has(name) && !dismissed.has(beds.get(name)) && beds.get(name).state !== "ended");
  if (!names.length) return [words.warning(text)];
  if (!missed.some((name) => name === (watched ?? name))) return [];
  const more = missed.length > MOST_NAMED ? ` and ${missed.length - MOST_NAMED} more` : "";
  return [`⚠ ${watched ?? missed.slice(0, MOST_NAMED).join(", ") + more}: ${text}`];
}

function showWarnings(lines) {
  if ($("warnings").textContent !== plain(lines.join(""))) $("warnings").replaceChildren(...lines.map((l) => make("li", l)));
}

function technical({ heard, preset, delay_ms, lost_samples }) {
  return [
    heard,
    preset && `Preset ${preset}`,
    delay_ms != null && `Delay ${delay_ms.toFixed(0)} ms`,
    lost_samples != null && `${words.counted(lost_samples, "sample")} lost`,
    link.compact && "Sound compressed for a slow link",
  ].filter(Boolean).join(" · ");
}

function draw(now) {
  requestAnimationFrame(draw);
  // On a slow or busy computer the news comes before the picture, or the page would fall behind and lose the bed.
  const behind = link.lagS > (link.compact ? COMPACT_BEHIND_S : BEHIND_S) && link.lagS < Infinity;
  if (now - drawnAt < (behind ? BEHIND_FRAME_MS : watched === null ? TILE_FRAME_MS : BEDSIDE_FRAME_MS)) return;
  if (watched === null) tiles.draw();
  else bedside.draw((now - drawnAt) / 1000);
  drawnAt = now;
}

history.replaceState(null, "", location.pathname + location.hash); // the token is in a cookie by now
history.scrollRestoration = "manual";
addEventListener("hashchange", route);
document.addEventListener("visibilitychange", show);
setInterval(show, SHOW_MS);
// After each control's own handler, so that the next one pressed, such as Save, acts on what the screen now shows.
for (const type of ["click", "input", "keydown"]) addEventListener(type, show);
$("undismiss").onclick = () => dismissed.undo([...beds.values()]);
chooseSpan((span_s) => link.ask({ span_s }));
route();
requestAnimationFrame(draw);
