// Draws the traces, their marks and the spectrogram on one time axis.

import { COLOURS, fitted, label, surface } from "./dom.js";
import { MARKS, markDisturbances, markHeart, markLungs, markMoments, markRWaves } from "./marks.js";
import { Spectrogram, heightOf } from "./spectrogram.js";
import { ECG, OUTPUTS, RATE } from "./track.js";
import { interval, titled } from "./words.js";

// Each lane's share of the height. The spectrogram of `clean` comes last.
const [SHARES, OWN_SHARE] = [{ raw: 0.18, ecg: 0.2, heart: 0.3, lung: 0.28, clean: 0.24 }, 0.16];
const LABEL_WIDTH = 78;
const [GUTTER, AXIS] = [66, 20];
const BASELINE_S = 0.6; // on each side
const OVERDUE_S = 3; // later than any preset's delay
// An output is magnified only so far beyond the input, and nothing beyond this: hiss must not look like a finding.
const [MOST_ZOOM, LEAST_PEAK] = [20, 1e-4];

const STRIPES = Object.assign(document.createElement("canvas"), { width: 12, height: 12 });
const stripePen = Object.assign(STRIPES.getContext("2d"), { fillStyle: "#8a3a36" });
for (let x = 0; x < 12; x++) for (const y of [-x, 12 - x]) stripePen.fillRect(x, y, 1, 3);

export class Scope {
  #spectrogram = new Spectrogram();
  #peaks = Object.create(null);

  constructor(canvas) {
    this.canvas = canvas;
  }

  // How far across the traces a pointer is, from 0 to 1.
  share({ offsetX }) {
    return Math.max(0, Math.min(1, (offsetX - GUTTER) / (this.canvas.clientWidth - GUTTER)));
  }

  // `end`, `span` and `cursor` are in seconds, and `ruler` is null or two times. `ease` is how far the scales may settle.
  // All the sound before `due` should have come, so what is missing there is hatched.
  draw({ tracks, sounds, remarks, clock, outputs }, { end, span, ruler, cursor }, ease, due) {
    const { pen, width, height } = surface(this.canvas);
    if (width <= GUTTER) return;
    const plot = { x: GUTTER, y: 0, width: width - GUTTER, height: height - AXIS };
    const view = { pen, plot, end, span, x: (t) => GUTTER + ((t - end) / span + 1) * plot.width };
    const [from, to] = [(end - span) * RATE, end * RATE];
    const own = outputs.filter((name) => !OUTPUTS.includes(name) && name !== ECG);
    const lanes = [...["raw", ECG, "heart", "lung"].filter((name) => outputs.includes(name)), ...own, "clean"];
    const shareOf = (name) => (own.includes(name) ? OWN_SHARE : SHARES[name]);
    const whole = lanes.reduce((sum, name) => sum + shareOf(name), 0);
    this.canvas.parentElement.style.setProperty("--lanes", whole);
    // Results have no `raw`, and there `clean` sets how far the others are magnified.
    const reference = tracks.of(outputs.includes("raw") ? "raw" : "clean").range(Math.floor(from), Math.ceil(to)) ?? [0, 0];
    const least = this.#scale("", (reference[1] - reference[0]) / 2, LEAST_PEAK, ease) / MOST_ZOOM;
    grid(view, clock);
    let y = 0;
    for (const name of lanes) {
      const [track, box] = [tracks.of(name), { ...plot, y, height: Math.round((shareOf(name) / whole) * plot.height) }];
      const colour = own.includes(name) ? COLOURS.own : (COLOURS[name] ?? COLOURS.text);
      let columns = outline(track, from, to, plot.width, due * RATE);
      let [low, high] = track.range(Math.floor(from), Math.ceil(to)) ?? [0, 0];
      if (name === ECG) ({ columns, low, high } = levelled(columns, plot.width / span));
      const middle = name === "raw" || name === ECG ? (low + high) / 2 : 0;
      const peak = this.#scale(name, Math.max(high - middle, middle - low), Math.max(name === ECG ? 0 : least, LEAST_PEAK), ease);
      pen.save();
      pen.beginPath();
      pen.rect(box.x, box.y, box.width, box.height);
      pen.clip();
      const [top, bottom] = [["heart", "lung", ECG].includes(name) ? MARKS : 0, name === "lung" ? MARKS : 0];
      if (name === "clean") this.#spectrogram.draw(pen, box, track, from, to, peak);
      else trace(pen, { ...box, y: y + top, height: box.height - top - bottom }, columns, middle, peak, colour);
      hatch(pen, box, columns);
      if (name === "heart") markHeart(view, box, sounds);
      if (name === ECG) markRWaves(view, box, sounds);
      if (name === "lung") markLungs(view, box, sounds);
      pen.restore();
      caption(pen, box, name, colour, peak);
      y += box.height;
    }
    markDisturbances(view, sounds);
    markMoments(view, sounds, remarks, (shareOf(lanes[0]) / whole) * plot.height);
    if (ruler) measure(view, ruler);
    if (cursor !== null) Object.assign(pen, { fillStyle: COLOURS.text }).fillRect(view.x(cursor) - 1, 0, 2, plot.height);
  }

  #scale(name, peak, least, ease) {
    const wanted = Math.max(peak, least);
    const before = this.#peaks[name] ?? wanted;
    return (this.#peaks[name] = Math.max(wanted, before * (wanted / before) ** ease));
  }
}

// Fifths of a second, as on ECG paper, on the clock's own seconds.
function grid({ pen, plot, end, span, x }, clock) {
  const every = [1, 5, 10, 25, 50].find((fifths) => (fifths * plot.width) / (5 * span) >= LABEL_WIDTH) ?? 50;
  const lead = clock.isPaced ? 0 : clock.timeOf(end) - end;
  for (let fifth = Math.ceil((Math.max(end - span, 0) + lead) * 5); fifth <= (end + lead) * 5; fifth++) {
    const at = x(fifth / 5 - lead);
    pen.fillStyle = fifth % 5 ? COLOURS.faint : COLOURS.line;
    pen.fillRect(at, 0, 1, plot.height);
    if (fifth % every === 0 && at < plot.x + plot.width - LABEL_WIDTH / 2) {
      label(pen, clock.second(clock.isPaced ? clock.timeOf(fifth / 5) : fifth / 5, every < 5 || clock.isPaced ? 1 : 0), at, plot.height + AXIS / 2 + 2, COLOURS.dim, "center");
    }
  }
}

// The range of each pixel's samples. Pixels are tied to sample numbers, so the trace does not shimmer as it moves.
function outline(track, from, to, width, dueUntil) {
  const step = (to - from) / width;
  const first = Math.floor(from / step);
  return Array.from({ length: Math.ceil(width) + 1 }, (_, n) => {
    const start = Math.floor((first + n) * step);
    const range = track.range(start, Math.floor((first + n + 1) * step) + 1);
    const due = start < track.end || start < to - OVERDUE_S * RATE;
    const expected = (due && start >= track.start) || (start >= 0 && start < dueUntil - OVERDUE_S * RATE);
    return { x: first + n - from / step, range, missing: !range && expected };
  });
}

// A lead less its wandering baseline, which is taken to be its moving mean.
function levelled(columns, perSecond) {
  const reach = Math.ceil(BASELINE_S * perSecond);
  const [sums, counts] = [[0], [0]];
  for (const { range } of columns) {
    sums.push(sums.at(-1) + (range ? (range[0] + range[1]) / 2 : 0));
    counts.push(counts.at(-1) + Boolean(range));
  }
  const level = columns.map((column, n) => {
    const [first, end] = [Math.max(n - reach, 0), Math.min(n + reach + 1, columns.length)];
    return { ...column, range: column.range?.map((value) => value - (sums[end] - sums[first]) / (counts[end] - counts[first])) };
  });
  const ends = level.flatMap(({ range }) => range ?? []);
  return { columns: level, low: Math.min(0, ...ends), high: Math.max(0, ...ends) };
}

function trace(pen, box, columns, middle, peak, colour) {
  const y = (value) => box.y + box.height * (0.5 - (0.46 * (value - middle)) / peak);
  pen.fillStyle = colour;
  for (const { x, range } of columns) {
    // Whole pixels need no blending, which is most of the cost where there is no GPU.
    const top = range && Math.floor(y(range[1]));
    if (range) pen.fillRect(box.x + Math.round(x), top, 1, Math.max(Math.ceil(y(range[0])) - top, 1));
  }
}

function hatch(pen, box, columns) {
  let from = null;
  for (const { x, missing } of [...columns, { x: box.width, missing: false }]) {
    if (missing) from ??= x;
    if (missing || from === null) continue;
    pen.fillStyle = pen.createPattern(STRIPES, "repeat");
    pen.fillRect(box.x + from, box.y, x - from, box.height);
    if (x - from > 70) label(pen, "no data", box.x + (from + x) / 2, box.y + box.height / 2, "white", "center", "bold 14px");
    from = null;
  }
}

function caption(pen, box, name, colour, peak) {
  pen.fillStyle = COLOURS.line;
  pen.fillRect(0, box.y, box.x + box.width, 1);
  if (name === ECG) {
    label(pen, "ECG", 0, box.y + 14, colour, "left", "bold 14px");
    return ["for timing", "only"].forEach((line, n) => label(pen, line, 0, box.y + 31 + 14 * n, COLOURS.dim));
  }
  if (OUTPUTS.includes(name)) label(pen, titled(name), 0, box.y + 14, colour, "left", "bold 14px");
  else label(pen, fitted(pen, titled(name), GUTTER - 4), 0, box.y + 14, colour);
  if (name !== "clean") return label(pen, `${Math.round(20 * Math.log10(peak))} dBFS`, 0, box.y + 31, COLOURS.dim);
  for (const hz of box.height > 130 ? [50, 200, 500, 1000] : [100, 500]) {
    label(pen, `${hz} Hz`, box.x - 6, box.y + box.height * (1 - heightOf(hz)) + 1, COLOURS.dim, "right");
  }
}

function measure({ pen, plot, x }, ruler) {
  const [left, right] = ruler.map(x).sort((a, b) => a - b);
  pen.fillStyle = "#ffffff22";
  pen.fillRect(left, 0, right - left, plot.height);
  pen.fillStyle = COLOURS.text;
  for (const at of [left, right]) pen.fillRect(at - 0.5, 0, 1, plot.height);
  const middle = Math.min((left + right) / 2, plot.x + plot.width - 38);
  pen.fillRect(middle - 38, 2, 76, 22);
  label(pen, interval(ruler), middle, 14, COLOURS.page, "center", "bold 14px");
}
