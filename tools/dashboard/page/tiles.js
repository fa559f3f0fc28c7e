// The ward: a tile for each bed. Tiles keep their places, so that a finger never lands on the wrong patient.

import { $, COLOURS, make, surface, tint, write } from "./dom.js";
import { PEAK_RATE, Track } from "./track.js";
import * as words from "./words.js";

const SPAN = Math.round(3 * PEAK_RATE);
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

export class Tiles {
  #tiles = new Map();

  constructor(onDismiss) {
    this.onDismiss = onDismiss;
  }

  take(audio) {
    for (const { bed, first, samples } of audio) this.#tiles.get(bed)?.peaks.write(first, samples);
  }

  clearTraces() {
    for (const { peaks } of this.#tiles.values()) peaks.start = peaks.end;
  }

  show(beds) {
    const names = new Set(beds.map(({ name }) => name));
    for (const [name, { root }] of this.#tiles) {
      if (!names.has(name)) this.#tiles.delete(name) && root.remove();
    }
    if (names.size > this.#tiles.size) {
      for (const name of names) if (!this.#tiles.has(name)) this.#tiles.set(name, this.#make(name));
      $("tiles").append(...[...names].sort(byName).map((name) => this.#tiles.get(name).root));
    }
    for (const bed of beds) fill(this.#tiles.get(bed.name), bed);
  }

  draw() {
    for (const { canvas, peaks } of this.#tiles.values()) {
      const { top, bottom, width } = canvas.getBoundingClientRect();
      if (width && bottom > 0 && top < innerHeight) drawPeaks(canvas, peaks);
    }
  }

  #make(name) {
    const root = $("tile").content.firstElementChild.cloneNode(true);
    const find = (selector) => root.querySelector(selector);
    find("a").href = `#${encodeURIComponent(name)}`;
    find("h2").textContent = find("h2").title = name;
    for (const { title } of words.CARDS) find("dl").appendChild(make("div")).append(make("dt", title), make("dd"));
    find("button").onclick = () => this.onDismiss(name);
    return { root, find, canvas: find("canvas"), peaks: new Track(SPAN) };
  }
}

function fill({ root, find }, bed) {
  const state = words.state(bed.state);
  tint(root, state.tone);
  write(find(".pill"), state.text, state.tone);
  write(find(".fault strong"), state.text);
  write(find(".fault span"), bed.heard ?? "");
  write(find(".value span"), words.rate(bed.heart_rate_bpm), bed.heart_rate_bpm ? "plain" : "unknown");
  write(find(".note"), (bed.warnings ?? []).map(words.warning).join(" "));
  find(".badge").hidden = !bed.simulated;
  find("button").hidden = !["ended", "stale"].includes(bed.state);
  const findings = words.CARDS.map((row) => words.finding(row, bed[row.name]));
  root.querySelectorAll("dd").forEach((cell, n) => write(cell, findings[n].text, findings[n].tone));
}

function drawPeaks(canvas, peaks) {
  const { pen, width, height } = surface(canvas);
  const highest = Math.max(peaks.range(peaks.start, peaks.end)?.[1] ?? 0, 1e-3);
  pen.fillStyle = COLOURS.heart;
  for (let n = 0; n < SPAN; n++) {
    const reach = 0.5 + (0.42 * height * peaks.at(peaks.end - SPAN + n)) / highest;
    if (reach) pen.fillRect((n * width) / SPAN, height / 2 - reach, width / SPAN + 0.4, 2 * reach);
  }
}
