// The page's controls, and what it says of the sound.

import { openMicrophone } from "./microphone.js";
import { Uplink } from "./uplink.js";

const [SHOW_MS, HELD_MS] = [100, 2000];
const [FAINT_DB, LOUD_DB] = [-60, -1];
const $ = (id) => document.getElementById(id);

let [microphone, uplink, wakeLock, fault, peaks] = [null, null, null, "", []];

async function start() {
  stop();
  $("start").disabled = $("input").disabled = true;
  uplink = new Uplink();
  try {
    microphone = await openMicrophone($("input").value, (chunk) => {
      peaks.push({ at: performance.now(), db: 20 * Math.log10(chunk.peak) });
      uplink.send(chunk);
    });
    // Another input, such as the phone's own microphone, is never opened in its place.
    microphone.track.onended = () => stop("The input was unplugged, or taken away. Plug it in, and press Start.");
    await Promise.all([keepAwake(), listInputs()]);
  } catch ({ message }) {
    stop(message);
  }
  $("start").disabled = $("input").disabled = false;
}

function stop(why = "") {
  microphone?.close();
  wakeLock?.release();
  [microphone, wakeLock, fault, peaks] = [null, null, why, []];
}

// The browser lets go of the lock whenever the page is hidden.
async function keepAwake() {
  if (microphone && !document.hidden) wakeLock = await navigator.wakeLock?.request("screen").catch(() => null);
}

// Inputs have names only once the page may use one.
async function listInputs() {
  const inputs = (await navigator.mediaDevices.enumerateDevices()).filter(({ kind, label }) => kind === "audioinput" && label);
  const chosen = microphone?.track.getSettings().deviceId ?? $("input").value;
  if (!inputs.length) return;
  const gone = [...$("input").selectedOptions].filter(({ value }) => value && !inputs.some(({ deviceId }) => deviceId === value));
  $("input").replaceChildren(...gone, ...inputs.map(({ label, deviceId }) => new Option(label, deviceId)));
  if (chosen) $("input").value = chosen;
}

function show() {
  peaks = peaks.filter(({ at }) => performance.now() - at < HELD_MS);
  const [live, loudest] = [Boolean(microphone && uplink.live), Math.max(...peaks.map(({ db }) => db))];
  write("start", microphone ? "Stop" : "Start");
  write("state", live ? "● Sending" : "Not sending");
  $("state").dataset.tone = live ? "live" : microphone || fault ? "fault" : "idle";
  $("level").value = Math.max($("level").min, ...peaks.slice(-2).map(({ db }) => db));
  write("advice", !microphone ? fault : [
    uplink.problem,
    !peaks.length && "No sound is coming from the input. Tap the page, and end any call.",
    peaks.length && loudest < FAINT_DB && "Almost nothing is heard. Check the input, and that the stethoscope is on.",
    loudest > LOUD_DB && "Too loud. Turn the stethoscope down.",
    !wakeLock && "This browser may let the screen lock, which stops the sound. Keep it on.",
  ].filter(Boolean).join("\n"));
}

function write(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

$("start").onclick = () => (microphone ? stop() : start());
$("input").onchange = () => microphone && start();
document.addEventListener("visibilitychange", keepAwake);
navigator.mediaDevices?.addEventListener("devicechange", listInputs);
if (navigator.mediaDevices) listInputs();
setInterval(show, SHOW_MS);
