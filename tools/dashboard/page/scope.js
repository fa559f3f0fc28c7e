// Draws the traces, their marks and the spectrogram on one time axis.

import { COLOURS, label, surface } from "./dom.js";
import { MARKS, markHeart, markLungs } from "./marks.js";
import { Spectrogram, heightOf } from "./spectrogram.js";
import { RATE } from "./track.js";
import { elapsed } from "./words.js";

const LANES = [["raw", "Raw", 0.16], ["heart", "Heart", 0.3], ["lung", "Lung", 0.28], ["clean", "Clean", 0.26]];
const [GUTTER, AXIS] = [66, 20];
const OVERDUE_S = 3; // later than any preset's delay
// An output is magnified only so far beyond the input, and nothing beyond this: hiss must not look like a finding.
const [MOST_ZOOM, LEAST_PEAK] = [20, 1e-4];

export class Scope {
  #spectrogram = new Spectrogram();
  #peaks = {};

  constructor(canvas) {
    this.canvas = canvas;
  }

  // How far across the traces a pointer is, from 0 to 1.
  share({ offsetX }) {
    return Math.max(0, Math.min(1, (offsetX - GUTTER) / (this.canvas.clientWidth - GUTTER)));
  }

  // `end` and `span` are in seconds, and `ruler` is null or two times. `ease` is how far the scales may settle.
  draw({ tracks, sounds }, end, span, ruler, ease) {
    const { pen, width, height } = surface(this.canvas);
    if (width <= GUTTER) return;
    const plot = { x: GUTTER, y: 0, width: width - GUTTER, height: height - AXIS };
    const view = { pen, plot, end, span, x: (t) => GUTTER + ((t - end) / span + 1) * plot.width };
    const [from, to] = [(end - span) * RATE, end * RATE];
    grid(view);
    let y = 0;
    for (const [name, title, share] of LANES) {
      const [track, box] = [tracks[name], { ...plot, y, height: Math.round(share * plot.height) }];
      const [low, high] = track.range(Math.floor(from), Math.ceil(to)) ?? [0, 0];
      const middle = name === "raw" ? (low + high) / 2 : 0;
      const peak = this.#scale(name, Math.max(high - middle, middle - low), ease);
      pen.save();
      pen.beginPath();
      pen.rect(box.x, box.y, box.width, box.height);
      pen.clip();
      const [top, bottom] = [name === "heart" || name === "lung" ? MARKS : 0, name === "lung" ? MARKS : 0];
      const columns = outline(track, from, to, plot.width);
      if (name === "clean") this.#spectrogram.draw(pen, box, track, from, to, peak);
      else trace(pen, { ...box, y: y + top, height: box.height - top - bottom }, columns, middle, peak, COLOURS[name]);
      hatch(pen, box, columns);
      if (name === "heart") markHeart(view, box, sounds);
      if (name === "lung") markLungs(view, box, sounds);
      pen.restore();
      caption(pen, box, name, title, peak);
      y += box.height;
    }
    if (ruler) measure(view, ruler);
  }

  #scale(name, peak, ease) {
    const wanted = Math.max(peak, LEAST_PEAK, name === "raw" ? 0 : this.#peaks.raw / MOST_ZOOM);
    const before = this.#peaks[name] ?? wanted;
    return (this.#peaks[name] = Math.max(wanted, before * (wanted / before) ** ease));
  }
}

function grid({ pen, plot, end, span, x }) {
  const every = span > 8 ? 10 : span > 2 ? 5 : 1; // fifths of a second, as on ECG paper
  for (let fifth = Math.max(0, Math.ceil((end - span) * 5)); fifth <= end * 5; fifth++) {
    const at = x(fifth / 5);
    pen.fillStyle = fifth % 5 ? COLOURS.faint : COLOURS.line;
    pen.fillRect(at, 0, 1, plot.height);
    if (fifth % every === 0 && at < plot.x + plot.width - 20) {
      label(pen, elapsed(fifth / 5, every < 5 ? 1 : 0), at, plot.height + AXIS / 2 + 2, COLOURS.dim, "center");
    }
  }
}

// The range of each pixel's samples. Pixels are tied to sample numbers, so the trace does not shimmer as it moves.
function outline(track, from, to, width) {
  const step = (to - from) / width;
  const first = Math.floor(from / step);
  return Array.from({ length: Math.ceil(width) + 1 }, (_, n) => {
    const start = Math.floor((first + n) * step);
    const range = track.range(start, Math.floor((first + n + 1) * step) + 1);
    const due = start < track.end || start < to - OVERDUE_S * RATE;
    return { x: first + n - from / step, range, missing: !range && due && start >= track.start };
  });
}

function trace(pen, box, columns, middle, peak, colour) {
  const y = (value) => box.y + box.height * (0.5 - (0.46 * (value - middle)) / peak);
  pen.fillStyle = colour;
  for (const { x, range } of columns) {
    if (range) pen.fillRect(box.x + Math.round(x), y(range[1]) - 0.6, 1.3, y(range[0]) - y(range[1]) + 1.2);
  }
}

function hatch(pen, box, columns) {
  let run = 0;
  for (const { x, missing } of [...columns, { x: box.width, missing: false }]) {
    if (missing) {
      pen.fillStyle = "#8a3a36";
      for (let y = -(run++ % 12); y < box.height; y += 12) pen.fillRect(box.x + x, box.y + y, 1, 3);
    } else {
      if (run > 70) label(pen, "no data", box.x + x - run / 2, box.y + box.height / 2, "white", "center", "bold 14px");
      run = 0;
    }
  }
}

function caption(pen, box, name, title, peak) {
  pen.fillStyle = COLOURS.line;
  pen.fillRect(0, box.y, box.x + box.width, 1);
  label(pen, title, 0, box.y + 14, COLOURS[name] ?? COLOURS.text, "left", "bold 14px");
  if (name !== "clean") return label(pen, `${Math.round(20 * Math.log10(peak))} dBFS`, 0, box.y + 31, COLOURS.dim);
  for (const hz of box.height > 130 ? [50, 200, 500, 1000] : [100, 500]) {
    label(pen, `${hz} Hz`, box.x - 6, box.y + box.height * (1 - heightOf(hz)) + 1, COLOURS.dim, "right");
  }
}

function measure({ pen, plot, x }, ruler) {
  const [left, right] = ruler.map(x).sort((a, b) => a - b).map((at) => Math.max(at, plot.x));
  if (right === left) return;
  pen.fillStyle = "#ffffff22";
  pen.fillRect(left, 0, right - left, plot.height);
  pen.fillStyle = COLOURS.text;
  for (const at of [left, right]) pen.fillRect(at - 0.5, 0, 1, plot.height);
  const middle = Math.min((left + right) / 2, plot.x + plot.width - 38);
  pen.fillRect(middle - 38, 2, 76, 22);
  label(pen, `${Math.round(1000 * Math.abs(ruler[1] - ruler[0]))} ms`, middle, 14, COLOURS.page, "center", "bold 14px");
}
