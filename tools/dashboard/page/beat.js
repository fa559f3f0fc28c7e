// The running average beat: the median level of the last beats, in a low and a high band.
// Systole is lined up on S1 and diastole on S2, so that a changing rate blurs neither.

import { $, COLOURS, label, surface, write } from "./dom.js";
import { RATE } from "./track.js";

const [STEP_S, BEFORE_S, LONGEST_S] = [0.005, 0.1, 2];
const [LEAST_BEATS, RANGE_DB, SPLIT_HZ] = [3, 45, 100];
// Where dsp/measures looks for an S3, after S2; and for a murmur, clear of the sounds on each side.
const [S3_FROM_S, S3_TO_S, AFTER_S1_S, AFTER_S2_S, CLEAR_BEFORE_S] = [0.11, 0.21, 0.06, 0.08, 0.04];
const [TOP, BOTTOM] = [16, 15];

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

// The whole beats from `from` to `to`: an S1, an S2 and the next S1, undisturbed.
export function beatsIn(sounds, from, to) {
  const marks = sounds.filter(({ type, t }) => (type === "s1" || type === "s2") && t >= from + BEFORE_S && t <= to);
  const disturbed = sounds.filter(({ type }) => type === "disturbance");
  return marks.sort((a, b) => a.t - b.t).flatMap((s1, n) => {
    const [s2, next] = [marks[n + 1], marks[n + 2]];
    if (s1.type !== "s1" || s2?.type !== "s2" || next?.type !== "s1" || next.t - s1.t > LONGEST_S) return [];
    return disturbed.some(({ t, duration_s }) => t < next.t && t + duration_s > s1.t) ? [] : [{ s1: s1.t, s2: s2.t, end: next.t }];
  });
}

export function averageBeat(track, beats) {
  if (beats.length < LEAST_BEATS) return null;
  const first = Math.floor((beats[0].s1 - 2 * BEFORE_S) * RATE);
  const samples = track.slice(first, Math.ceil(beats.at(-1).end * RATE));
  const heard = beats.filter(({ s1, end }) => !samples.subarray((s1 - BEFORE_S) * RATE - first, end * RATE - first).some(Number.isNaN));
  if (heard.length < LEAST_BEATS) return null;
  const [systole, diastole] = [median(heard.map(({ s1, s2 }) => s2 - s1)), median(heard.map(({ s2, end }) => end - s2))];
  const end = systole + Math.max(diastole - BEFORE_S / 2, STEP_S);
  const times = Array.from({ length: Math.floor((BEFORE_S + end) / STEP_S) }, (_, n) => n * STEP_S - BEFORE_S);
  const placed = ({ s1, s2 }, t) => (t < 0 ? s1 + t : t < systole ? s1 + (t * (s2 - s1)) / systole : s2 + t - systole);
  const [low, high] = bands(samples.map((value) => value || 0)).map((power) => times.map((t) => {
    const within = heard.filter((beat) => placed(beat, t) < beat.end - CLEAR_BEFORE_S);
    return 10 * Math.log10((median(within.map((beat) => power(placed(beat, t) * RATE - first))) ?? 0) + 1e-20);
  }));
  return { times, low, high, systole, end, count: heard.length };
}

// For each band, a function that gives its mean power around a sample. Filtering both ways delays nothing.
function bands(samples) {
  const [low, keep] = [Float64Array.from(samples), Math.exp((-2 * Math.PI * 2 * SPLIT_HZ) / RATE)];
  for (let pass = 0; pass < 4; pass++) {
    for (let n = 1; n < low.length; n++) low[n] += keep * (low[n - 1] - low[n]);
    low.reverse();
  }
  return [[low, 0.015], [low.map((value, n) => samples[n] - value), 0.008]].map(([band, halfS]) => {
    let sum = 0;
    const [sums, half] = [band.map((value) => (sum += value * value)), halfS * RATE];
    const at = (n) => sums[Math.max(0, Math.min(Math.round(n), sums.length - 1))];
    return (n) => (at(n + half) - at(n - half)) / (2 * half);
  });
}

// `found` is the findings that go with those beats.
export function drawBeat(beat, found) {
  const { pen, width, height } = surface($("average"));
  write($("beat-count"), beat ? `of ${beat.count}` : "");
  if (!beat) return label(pen, "Too few beats were heard", width / 2, height / 2, COLOURS.dim, "center", "13px");
  const { times, low, high, systole, end } = beat;
  const [top, floor] = [Math.max(...low, ...high), height - BOTTOM];
  const x = (t) => ((t + BEFORE_S) / (end + BEFORE_S)) * width;
  const y = (level) => TOP + Math.min((top - level) / RANGE_DB, 1) * (floor - TOP);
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
  for (const [t, name] of [[0, "S1"], [systole, "S2"]]) label(pen, name, x(t), 8, COLOURS.text, "center");
}
