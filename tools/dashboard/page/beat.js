// Draws the average beat, which average_beat.py makes.

import { $, COLOURS, label, surface, write } from "./dom.js";

// Where dsp/measures looks for an S3, after S2; and for a murmur, clear of the sounds on each side.
const [S3_FROM_S, S3_TO_S, AFTER_S1_S, AFTER_S2_S, CLEAR_BEFORE_S] = [0.11, 0.21, 0.06, 0.08, 0.04];
const [TOP, BOTTOM] = [16, 15];

// `found` is the findings that go with those beats. `lack` says why there is none, if too few beats is not the reason.
export function drawBeat(beat, found, lack) {
  const { pen, width, height } = surface($("average"));
  write($("beat-count"), beat?.count ? `of ${beat.count}` : "");
  if (!beat?.count) return label(pen, lack ?? "Too few beats were heard", width / 2, height / 2, COLOURS.dim, "center", "13px");
  const { from: start, to: end, low, high, range, systole } = beat;
  const [times, floor] = [low.map((_, n) => start + (n * (end - start)) / (low.length - 1)), height - BOTTOM];
  const x = (t) => ((t - start) / (end - start)) * width;
  const y = (below) => TOP + (below / range) * (floor - TOP);
  const shade = (from, to, text, colour, textY) => {
    if (to <= from) return;
    pen.fillStyle = `${colour}30`;
    pen.fillRect(x(from), TOP, x(to) - x(from), floor - TOP);
    label(pen, text, Math.min(x((from + to) / 2), width - 3.5 * text.length), textY, colour, "center", "bold 12px");
  };
  const timing = found.murmur === "present" ? found.murmur_timing : "";
  if (["systolic", "both"].includes(timing)) shade(AFTER_S1_S, systole - CLEAR_BEFORE_S, "Murmur", COLOURS.crackles, floor + 9);
  if (["diastolic", "both"].includes(timing)) shade(systole + AFTER_S2_S, end, "Murmur", COLOURS.crackles, floor + 9);
  const third = found.s3 === "present";
  shade(systole + S3_FROM_S, Math.min(systole + S3_TO_S, end), third ? "S3" : "S3?", third ? COLOURS.notice : COLOURS.dim, 8);
  const trace = (levels) => times.forEach((t, n) => pen.lineTo(x(t), y(levels[n])));
  pen.beginPath();
  pen.moveTo(0, floor);
  trace(low);
  pen.lineTo(x(times.at(-1)), floor);
  Object.assign(pen, { fillStyle: `${COLOURS.heart}b0` }).fill();
  pen.beginPath();
  trace(high);
  Object.assign(pen, { strokeStyle: COLOURS.text, lineWidth: 1.25 }).stroke();
  if (beat.ecg) {
    pen.beginPath();
    trace(beat.ecg.map((below) => below / 2)); // in the upper half, which the sounds mostly leave free
    Object.assign(pen, { strokeStyle: COLOURS.ecg, lineWidth: 1.5 }).stroke();
    label(pen, "ECG", width - 2, TOP + 8, COLOURS.ecg, "right", "bold 12px");
  }
  for (const [t, name] of [[0, "S1"], [systole, "S2"]]) label(pen, name, x(t), 8, COLOURS.text, "center");
}
