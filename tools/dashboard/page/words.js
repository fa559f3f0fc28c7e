// Everything that the page says. Each condition has words and a sign of its own, so colour is never needed.

import { FINDINGS } from "./findings.js"; // made by table.py

const OTHER_CAUSES = "Have any proxy pass WebSockets on, or close some of the dashboard’s other pages.";
const STATES = {
  live: ["● LIVE", "live", ""],
  stored: ["◷ STORED", "idle", ""],
  waiting: ["○ WAITING", "idle", "No status has come from this bed yet."],
  ended: ["■ ENDED", "idle", "The run has ended. The patient is not being monitored."],
  stale: ["✕ NO DATA", "fault", "Nothing is arriving from this bed. Check its computer and the network."],
  disconnected: ["✕ DISCONNECTED", "fault", "No sound is arriving. The patient is not being monitored."],
  delayed: ["✕ DELAYED", "fault", "This bed's data is arriving seconds late. Check the network."],
  clash: ["✕ NAME CLASH", "fault", "Two beds have this name, or names that look the same. Give each its own with --bed."],
  offline: ["✕ NO CONNECTION", "fault", "This page has lost the dashboard, and shows nothing live. Reconnecting."],
  refused: ["✕ NO CONNECTION", "fault", "The token has changed. Open the address that the dashboard printed."],
  blocked: ["✕ NO CONNECTION", "fault", `The dashboard answers, but its WebSocket is refused. ${OTHER_CAUSES}`],
  untrusted: ["✕ NO CONNECTION", "fault", "The dashboard answers, but its WebSocket is refused. On an iPad or iPhone, accepting "
    + "a self-signed certificate’s warning is not enough: install the certificate, and turn it on in Settings › General › "
    + `About › Certificate Trust Settings. Otherwise: ${OTHER_CAUSES}`],
};
const ADVICE = {
  noisy: "Hold still; quieten the room",
  clipped: "Turn the input gain down",
  no_heart_sound: "Check the patient and chest piece",
  neither: "No heart or breath sound",
};
const HEARD = { heart: "Heart sounds only", lung: "Breath sounds only", both: "Heart and breath sounds" };
export const GALLOPS = ["s3", "s4"];
const NOTHING = ["? No data", "unknown", ""];

const entry = ([text, tone, advice]) => ({ text, tone, advice });
export const state = (name) => entry(STATES[name]);
// Each organ's rate has a place of its own; the irregularity stands under the rhythm, and the measures under the average
// beat. Every other finding gets a cell.
export const RATES = { heart: "heart_rate_bpm", lung: "breaths_per_min" };
export const CELLS = FINDINGS.filter(({ name, detail }) => !detail && ![...Object.values(RATES), "irregularity"].includes(name));
export const MEASURES = FINDINGS.filter(({ detail }) => detail);

function finding(row, value) {
  if (typeof value === "number") return entry([`${value.toFixed(0)} ${row.unit}`, "plain", ""]);
  if (value === null) return entry(["? Unknown", "unknown", ""]);
  return entry(Object.hasOwn(row.values, value) ? [...row.values[value], ADVICE[value] ?? ""] : NOTHING);
}

// A live bed lacks a finding only if it is of the first release.
export const unreported = (bed, name) => bed.state === "live" && bed[name] === undefined;
const hears = (bed, group) => [group, "both"].includes(bed.hearing ?? (bed.quality === "no_heart_sound" ? "" : "heart"));

export const hearsNothing = (bed) => bed.state === "live" && !bed.settling && !hears(bed, "heart") && !hears(bed, "lung");

// One finding of a bed, in the light of its others. Advice is only for the present.
export function findingOf(bed, row) {
  const value = bed[row.name];
  const shown = { ...finding(row, value), ...(bed.state !== "live" && { advice: "" }) };
  if (unreported(bed, row.name)) return entry(["Not reported", "unknown", ""]);
  if (row.name === "murmur_timing" && bed.murmur === "absent") return entry(["No murmur", "unknown", ""]);
  if (value === "irregular") return { ...shown, advice: irregularity(bed) };
  if (bed.settling && (value === "neither" || value === "no_heart_sound")) return entry(["… Listening", "unknown", ""]);
  if (row.name === "hearing") return { ...shown, advice: shown.advice || (HEARD[value] ?? "") };
  // The quality is that of the heart sound, which is not expected where only breaths are heard.
  if (bed.hearing === "lung" && ["no_heart_sound", "noisy"].includes(value)) {
    return entry(["○ No heart sound", "unknown", "As is usual on the back"]);
  }
  return value === "unknown" && hears(bed, row.group) ? { ...shown, advice: "Not heard well enough" } : shown;
}

const irregularity = (found) => ((found.irregularity ?? "unknown") === "unknown" ? "" : titled(found.irregularity));

// The names of the heart's and the lungs' findings that draw the eye.
export function notable(found, organ) {
  const timing = { systolic: "Systolic murmur", diastolic: "Diastolic murmur" }[found.murmur_timing];
  const names = { rhythm: irregularity(found) === "Early beats" ? "Early beats" : "Irregular", murmur: timing };
  return CELLS.filter(({ name, group }) => group !== "signal" && name !== "murmur_timing" && group === (organ ?? group))
    .filter((row) => finding(row, found[row.name]).tone === "notice")
    .map(({ name, title }) => names[name] ?? title);
}

// Findings in one line, of one organ or both. What could not be judged is said, so that it cannot pass for absent.
export function inBrief(found, organ) {
  const rows = CELLS.filter(({ name, group }) => group !== "signal" && name !== "murmur_timing" && group === (organ ?? group));
  const having = (value) => rows.filter(({ name }) => found[name] === value).map(({ name, title }) => (GALLOPS.includes(name) ? title : name));
  const names = notable(found, organ);
  const parts = [
    organ !== "lung" && found.heart_rate_bpm && `${whole(found.heart_rate_bpm)} bpm`,
    organ !== "heart" && found.breaths_per_min && `${whole(found.breaths_per_min)} breaths a minute`,
    names.length && `▲ ${names.join(", ")}`,
    organ === "heart" && found.murmur_level_db != null && `murmur level ${whole(found.murmur_level_db)} dB`,
    having("absent").map((name) => `no ${name}`).join(", "),
    having("unknown").map((name) => `${name} unknown`).join(", "),
  ];
  return { text: parts.filter(Boolean).join(" · "), tone: names.length ? "notice" : "plain" };
}

// Unless an S3 is present, its strength is only the level that one must be under.
export function measure({ name, unit }, found) {
  const value = found[name];
  if (value == null) return ["?", "unknown"];
  return [`${name === "s3_strength_db" && found.s3 !== "present" ? "Under " : ""}${whole(value)} ${unit}`, "plain"];
}

// A value from a stage of the user's own.
export const own = (value) => (value === null ? "? Unknown" : String(typeof value === "number" ? Number(value.toPrecision(4)) : value));
export const titled = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
export const disturbance = (value) => (["speech", "snore", "cough"].includes(value) ? titled(value) : "Noise");
export const remark = ({ type, text, value }) => (type === "note" ? (text ?? "") : `Site: ${value}`);
export const interval = ([from, to]) => `${Math.round(1000 * Math.abs(to - from))} ms`;

const MORE = "To reach it all, record the bed, and give that folder to stethos dashboard --recordings.";

// Why a screen that ends at `t` is empty, as a title and a sentence. `loss` is what is known to be lost there.
export function noSound(bed, t, clock, loss) {
  const at = (moment) => clock.second(clock.timeOf(moment));
  if (loss) return [loss[0], `From ${at(loss[1])} to ${at(loss[2])}. This says nothing of the patient.`];
  if (t > bed.kept_from) return ["No sound", "None came at this time, or none is stored of it."];
  if (bed.own) return ["Gone", "Only the last 10 minutes are kept. A run with --record keeps it all."];
  return ["Gone", `The sound goes back to ${at(bed.kept_from)}: a bed's last minute is kept, while it is open. ${MORE}`];
}

// How far back a live bed's events and sound go, unless that is to its start.
export function reach(bed, clock) {
  const at = (moment) => clock.second(clock.timeOf(moment));
  const [events, sound] = [bed.listed_from > 2 && `Events go back to ${at(bed.listed_from)}.`, bed.kept_from > 2 && `Sound goes back to ${at(bed.kept_from)}.`];
  const more = bed.is_backed ? "An export has every event." : bed.own ? "A run with --record keeps it all." : MORE;
  return events || sound ? [events, sound, more].filter(Boolean).join(" ") : "";
}

export function whyNoRate(bed, group) {
  if (unreported(bed, RATES[group])) return "Upgrade this bed";
  if (bed.state !== "live" || bed[RATES[group]] || bed.settling) return "";
  return hears(bed, group) ? "Not counted" : "Not heard";
}

// A dash would be a flat line.
export const rate = (perMin) => (perMin > 0 && perMin < 1000 ? [perMin.toFixed(0), "plain"] : ["?", "unknown"]);
export const whole = (number) => String(Math.round(number) || 0).replace("-", "−");
// Rounding must not turn "seldom" into "never", or "nearly always" into "always".
export const percent = (share) => (share > 0 && share < 1 ? "Under 1" : share > 99 && share < 99.999 ? "Over 99" : whole(share));
export const lasting = (seconds) => `${seconds.toFixed(seconds < 0.095 ? 2 : 1)} s`;
export const span = (seconds) => (seconds < 3600 ? `${seconds / 60} min` : `${seconds / 3600} h`);
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const warning = (text) => `⚠ ${text.charAt(0).toUpperCase()}${text.slice(1)}`;

export function elapsed(seconds, decimals = 0) {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const rest = (Math.floor((seconds % 60) * 10 ** decimals + 1e-6) / 10 ** decimals).toFixed(decimals);
  return `${hours ? `${hours}:${String(minutes).padStart(2, "0")}` : minutes}:${rest < 10 ? "0" : ""}${rest}`;
}

export function ago(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s ago`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min ago` : `${Math.floor(seconds / 3600)} h ago`;
}

// Those of a spell are the medians of its sounds.
export function soundDetails({ delay_ms, duration_s, usual_s = duration_s, frequency_hz, level_db, count }) {
  const details = [
    delay_ms && `${whole(delay_ms)} ms after S2`,
    usual_s && lasting(usual_s),
    frequency_hz && `${whole(frequency_hz)} Hz`,
    level_db !== undefined && `${whole(level_db)} dB`,
  ].filter(Boolean).map((part) => part.replaceAll(" ", "\u00a0")).join(", "); // a line breaks only between them
  return details && count > 1 ? `Median ${details}` : details;
}

// A line of the event list, as [text, tone, details].
export function logLine(line) {
  const change = (name, { text, tone }) => [`${name}: ${text.slice(2).toLowerCase()}`, tone];
  const row = FINDINGS.find(({ event_type }) => event_type === line.type);
  if (line.quality === "no_heart_sound") return ["Signal: no heart sound", "plain"]; // the line for hearing warns
  if (row) return change(GALLOPS.includes(row.name) ? `${row.title} verdict` : row.title, finding(row, line[row.event_field]));
  const times = line.count > 1 ? ` ${line.count} times` : "";
  switch (line.type) {
    case "s3": case "s4": return [line.type.toUpperCase() + (line.count > 1 ? ` in ${line.count} beats` : ""), "notice", soundDetails(line)];
    case "wheeze": return [line.count > 1 ? `${line.count} wheezes` : "Wheeze", "notice", soundDetails(line)];
    case "crackles": return [line.count > 1 ? `Crackles ${line.count} times` : "Crackles", "notice", soundDetails(line)];
    case "breath": return ["Breath", "plain", soundDetails(line)];
    case "s1": case "s2": return [line.type.toUpperCase(), "plain"];
    case "disturbance": return [disturbance(line.value) + times, "plain", soundDetails(line)];
    case "note": return [remark(line), "note"];
    case "site": return [remark(line), "note", "Findings start afresh"];
    case "site_end": return [line.value ? `Listening ended: ${line.value}` : "Examination finished", "note"];
    case "lost": return [line.title, "fault", `For ${line.duration_s < 60 ? lasting(line.duration_s) : elapsed(line.duration_s)}`];
    case "new_patient": return ["New patient", "note"];
    case "state": return change("Bed", state(line.state));
    case "restarted": return ["Bed restarted", "fault", "Earlier events are cleared"];
    case "missed": return [`Missed ${counted(line.count, "event")}`, "fault"];
    case "missed_s3": return [`Missed ${counted(line.count, "S3 event")}`, "fault"];
  }
  // What is left comes from a stage of the user's own.
  const said = line.number ?? line.value ?? line.verdict ?? line.text;
  const name = titled(line.type.replace(/_verdict$/, ""));
  const fields = Object.entries(line.extra ?? {}).map(([field, value]) => `${line.count > 1 ? "last " : ""}${field} ${own(value)}`);
  const details = [line.type.endsWith("_verdict") ? times && `Changed${times}` : times.trim(), soundDetails(line), ...fields];
  return [said === undefined ? name : `${name}: ${own(said)}`, "plain", details.filter(Boolean).join(", ")];
}
