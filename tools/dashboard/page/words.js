// Everything that the page says. Each condition has words and a sign of its own, so colour is never needed.

import { FINDINGS } from "./findings.js"; // made by table.py

const STATES = {
  live: ["● LIVE", "live", ""],
  waiting: ["○ WAITING", "idle", "No status has come from this bed yet."],
  ended: ["■ ENDED", "idle", "The run has ended. The patient is not being monitored."],
  stale: ["✕ NO DATA", "fault", "Nothing is arriving from this bed. Check its computer and the network."],
  disconnected: ["✕ DISCONNECTED", "fault", "No sound is arriving. The patient is not being monitored."],
  delayed: ["✕ DELAYED", "fault", "This bed's data is arriving seconds late. Check the network."],
  clash: ["✕ NAME CLASH", "fault", "Two beds have this name. Give each its own with --bed."],
  offline: ["✕ NO CONNECTION", "fault", "This page has lost the dashboard, and shows nothing live. Reconnecting."],
  refused: ["✕ NO CONNECTION", "fault", "The token has changed. Open the address that the dashboard printed."],
};
const ADVICE = {
  noisy: "Hold still; quieten the room",
  clipped: "Turn the input gain down",
  no_heart_sound: "Check the patient and chest piece",
  neither: "No heart or breath sound",
};
const HEARD = { heart: "Heart sounds only", lung: "Breath sounds only", both: "Heart and breath sounds" };
const NOTHING = ["? No data", "unknown", ""];

const entry = ([text, tone, advice]) => ({ text, tone, advice });
export const state = (name) => entry(STATES[name]);
// Each organ's rate has a place of its own; every other finding gets a cell.
export const RATES = { heart: "heart_rate_bpm", lung: "breaths_per_min" };
export const CELLS = FINDINGS.filter(({ name }) => !Object.values(RATES).includes(name));

function finding(row, value) {
  if (typeof value === "number") return entry([`${value.toFixed(0)} ${row.unit}`, "plain", ""]);
  if (value === null) return entry(["? Unknown", "unknown", ""]);
  return entry(Object.hasOwn(row.values, value) ? [...row.values[value], ADVICE[value] ?? ""] : NOTHING);
}

// A live bed lacks a finding only if it is of the first release.
export const unreported = (bed, name) => bed.state === "live" && bed[name] === undefined;
const hears = (bed, group) => [group, "both"].includes(bed.hearing ?? (bed.quality === "no_heart_sound" ? "" : "heart"));

// One finding of a bed, in the light of its others.
export function findingOf(bed, row) {
  const value = bed[row.name];
  const shown = finding(row, value);
  if (unreported(bed, row.name)) return entry(["Not reported", "unknown", ""]);
  if (row.name === "murmur_timing" && bed.murmur === "absent") return entry(["No murmur", "unknown", ""]);
  if (row.name === "hearing") return { ...shown, advice: shown.advice || (HEARD[value] ?? "") };
  if (value === "no_heart_sound" && hears(bed, "lung")) return entry(["○ No heart sound", "unknown", "As is usual on the back"]);
  return value === "unknown" && hears(bed, row.group) ? { ...shown, advice: "Not heard well enough" } : shown;
}

export function whyNoRate(bed, group) {
  if (unreported(bed, RATES[group])) return "Upgrade this bed";
  if (bed.state !== "live" || bed[RATES[group]]) return "";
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

const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
export const clock = (unixSeconds) => CLOCK.format(unixSeconds * 1000);
const MINUTE = new Intl.DateTimeFormat(undefined, { timeStyle: "short", hourCycle: "h23" });
export const minute = (unixSeconds) => MINUTE.format(unixSeconds * 1000);

export function elapsed(seconds, decimals = 0) {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const rest = (Math.floor((seconds % 60) * 10 ** decimals + 1e-6) / 10 ** decimals).toFixed(decimals);
  return `${hours ? `${hours}:${String(minutes).padStart(2, "0")}` : minutes}:${rest < 10 ? "0" : ""}${rest}`;
}

export function ago(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s ago`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min ago` : `${Math.floor(seconds / 3600)} h ago`;
}

export function soundDetails({ delay_ms, duration_s, frequency_hz, level_db }) {
  return [
    delay_ms && `${whole(delay_ms)} ms after S2`,
    duration_s && lasting(duration_s),
    frequency_hz && `${whole(frequency_hz)} Hz`,
    level_db !== undefined && `${whole(level_db)} dB`,
  ].filter(Boolean).map((part) => part.replaceAll(" ", "\u00a0")).join(", "); // a line breaks only between them
}

// A line of the event list, as [text, tone, details].
export function logLine(line) {
  const change = (name, { text, tone }) => [`${name}: ${text.slice(2).toLowerCase()}`, tone];
  const row = FINDINGS.find(({ event_type }) => event_type === line.type);
  if (line.quality === "no_heart_sound") return ["Signal: no heart sound", "plain"]; // the line for hearing warns
  if (row) return change(row.name === "s3" ? "S3 verdict" : row.title, finding(row, line[row.event_field]));
  switch (line.type) {
    case "s3": return [line.count > 1 ? `S3 in ${line.count} beats` : "S3", "notice", soundDetails(line)];
    case "wheeze": return [line.count > 1 ? `${line.count} wheezes` : "Wheeze", "notice", soundDetails(line)];
    case "crackles": return [line.count > 1 ? `Crackles ${line.count} times` : "Crackles", "notice", soundDetails(line)];
    case "breath": return ["Breath", "plain", soundDetails(line)];
    case "state": return change("Bed", state(line.state));
    case "restarted": return ["Bed restarted", "fault", "Earlier events are cleared"];
    case "missed": return [`Missed ${counted(line.count, "event")}`, "fault"];
    case "missed_s3": return [`Missed ${counted(line.count, "S3 event")}`, "fault"];
    default: return [line.type.toUpperCase(), "plain"];
  }
}
