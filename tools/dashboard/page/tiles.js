// The ward: a tile for each bed. Tiles keep their places, so that a finger never lands on the wrong patient.

import { $, COLOURS, copyOf, make, surface, tint, write } from "./dom.js";
import { TRENDS } from "./findings.js";
import { drawLane, sinceRestart } from "./lane.js";
import { PEAK_RATE, Track } from "./track.js";
import * as words from "./words.js";

const SPAN = Math.round(3 * PEAK_RATE);
const CELLS = words.CELLS.filter(({ name }) => name !== "murmur_timing"); // it stands in the murmur's cell
const TIMING = words.CELLS.find(({ name }) => name === "murmur_timing");
const LINGER_MS = 1200; // of a dismissed tile's place, so that the second half of a double click lands on nothing
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

export class Tiles {
  #tiles = new Map();
  #trends = new Map(); // they may come before their tiles are made

  constructor(onDismiss) {
    this.onDismiss = onDismiss;
  }

  take({ audio, trends, whole }) {
    if (whole) this.#trends.clear();
    for (const trend of trends) this.#trends.set(trend.bed, sinceRestart(trend));
    for (const { bed, first, samples } of audio) this.#tiles.get(bed)?.peaks.write(first, samples);
  }

  clearTraces() {
    for (const { peaks } of this.#tiles.values()) peaks.start = peaks.end;
  }

  show(beds) {
    const names = new Set(beds.map(({ name }) => name));
    for (const [name, { root }] of this.#tiles) {
      if (names.has(name)) continue;
      this.#tiles.delete(name);
      root.replaceWith(this.#placeholder(root));
    }
    if (names.size > this.#tiles.size) {
      for (const name of names) if (!this.#tiles.has(name)) this.#tiles.set(name, this.#make(name));
      $("tiles").append(...[...names].sort(byName).map((name) => this.#tiles.get(name).root));
    }
    for (const bed of beds) {
      const tile = this.#tiles.get(bed.name);
      if (tile.bed !== bed) fill(tile, (tile.bed = bed));
    }
  }

  draw() {
    // All are measured before any is drawn on, so that the page is laid out once.
    const places = [...this.#tiles].map(([name, tile]) => [name, tile, tile.organs.getBoundingClientRect()]);
    for (const [name, tile, { top, bottom, width }] of places) {
      if (!width || bottom < 0 || top > innerHeight) continue;
      drawPeaks(tile.find(".peaks"), tile.peaks);
      const trend = this.#trends.get(name)?.run === tile.bed.run ? this.#trends.get(name) : null;
      if (trend === tile.trend && width === tile.width) continue;
      Object.assign(tile, { trend, width });
      for (const row of TRENDS.filter(({ kind }) => kind === "rate")) {
        drawLane(tile.find(`[data-group=${row.group}] .trend`), row, trend);
      }
    }
  }

  #placeholder({ offsetHeight }) {
    const place = Object.assign(make("div", "Dismissed"), { className: "dismissed card" });
    place.style.height = `${offsetHeight}px`;
    setTimeout(() => place.remove(), LINGER_MS);
    return place;
  }

  #make(name) {
    const root = copyOf("tile");
    const find = (selector) => root.querySelector(selector);
    find("a").href = `#${encodeURIComponent(name)}`;
    find("h2").dataset.length = name.length > 32 ? "longest" : name.length > 14 ? "long" : "short";
    const cells = CELLS.map(({ title, group }) => {
      const [line, cell] = [make("div"), make("dd")];
      line.append(make("dt", title), cell);
      find(`[data-group=${group === "heart" ? group : "lung"}] dl`).append(line);
      return cell;
    });
    find("button").onclick = () => this.onDismiss(name);
    return { root, find, cells, organs: find(".organs"), peaks: new Track(SPAN) };
  }
}

function fill({ root, find, cells }, bed) {
  const state = words.state(bed.state);
  const found = words.notable(bed);
  tint(root, state.tone);
  root.classList.toggle("found", found.length > 0);
  write(find("h2"), bed.label ?? bed.name);
  write(find(".flag"), found.length ? `▲ ${found.join(" · ")}` : words.hearsNothing(bed) ? "! HEARING NOTHING" : "");
  write(find(".pill"), state.text, state.tone);
  write(find(".fault strong"), state.text);
  write(find(".fault span"), bed.heard ?? "");
  for (const [group, name] of Object.entries(words.RATES)) {
    write(find(`[data-group=${group}] .value span`), ...words.rate(bed[name]));
  }
  write(find(".note"), (bed.warnings ?? []).map(words.warning).join(" "));
  [find(".badge").hidden, find(".recording").hidden] = [!bed.simulated, !bed.recording || bed.state !== "live"];
  find("button").hidden = !["ended", "stale"].includes(bed.state);
  const timed = bed.murmur === "present" && (bed.murmur_timing ?? "unknown") !== "unknown";
  const findings = CELLS.map((row) => words.findingOf(bed, row.name === "murmur" && timed ? TIMING : row));
  findings.forEach(({ text, tone }, n) => write(cells[n], text, tone));
  root.classList.toggle("poor", findings.some(({ tone }, n) => tone === "notice" && CELLS[n].group === "signal"));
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
