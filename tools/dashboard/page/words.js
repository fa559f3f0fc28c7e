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
};
const NOTHING = ["? No data", "unknown", ""];

const entry = ([text, tone, advice]) => ({ text, tone, advice });
export const state = (name) => entry(STATES[name]);
// The heart rate has a place of its own; every other finding gets a card, and a cell in each tile.
export const CARDS = FINDINGS.filter(({ name }) => name !== "heart_rate_bpm");
export function finding(row, value) {
  if (typeof value === "number") return entry([`${value.toFixed(0)} ${row.unit}`, "plain", ""]);
  if (value === null) return entry(["? Unknown", "unknown", ""]);
  return entry(Object.hasOwn(row.values, value) ? [...row.values[value], ADVICE[value] ?? ""] : NOTHING);
}
export const rate = (bpm) => (bpm > 0 && bpm < 1000 ? bpm.toFixed(0) : "?"); // a dash would be a flat line
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const warning = (text) => `⚠ ${text.charAt(0).toUpperCase()}${text.slice(1)}`;

const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
export const clock = (unixSeconds) => CLOCK.format(unixSeconds * 1000);

export function elapsed(seconds, decimals = 0) {
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const rest = (Math.floor((seconds % 60) * 10 ** decimals + 1e-6) / 10 ** decimals).toFixed(decimals);
  return `${hours ? `${hours}:${String(minutes).padStart(2, "0")}` : minutes}:${rest < 10 ? "0" : ""}${rest}`;
}

export function ago(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s ago`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min ago` : `${Math.floor(seconds / 3600)} h ago`;
}

export function s3Details({ delay_ms, frequency_hz }) {
  const parts = [delay_ms && `${delay_ms.toFixed(0)} ms after S2`, frequency_hz && `${frequency_hz.toFixed(0)} Hz`];
  return parts.filter(Boolean).join(", ");
}

// A line of the event list, as [text, tone, details].
export function logLine(line) {
  const change = (name, { text, tone }) => [`${name}: ${text.slice(2).toLowerCase()}`, tone];
  const row = FINDINGS.find(({ event_type }) => event_type === line.type);
  if (row) return change(row.name === "s3" ? "S3 verdict" : row.title, finding(row, line[row.event_field]));
  switch (line.type) {
    case "s3": return [line.count > 1 ? `S3 in ${line.count} beats` : "S3", "notice", s3Details(line)];
    case "state": return change("Bed", state(line.state));
    case "restarted": return ["Bed restarted", "fault", "Earlier events are cleared"];
    case "missed": return [`Missed ${counted(line.count, "event")}`, "fault"];
    case "missed_s3": return [`Missed ${counted(line.count, "S3 event")}`, "fault"];
    default: return [line.type.toUpperCase(), "plain"];
  }
}
