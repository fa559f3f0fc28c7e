// The trends of one bed, on one axis of the time of day. Pointing at a time gives its values, and choosing it opens it.

import { $, COLOURS, changes, choice, copyOf, fitted, label, make, stored, surface, write } from "./dom.js";
import { SPANS_S, TRENDS } from "./findings.js";
import { GUTTER, binsOf, drawLane, isShare, place, together } from "./lane.js";
import { ECG } from "./track.js";
import * as words from "./words.js";

const TICKS_S = [5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const TICK_WIDTH = 66;
const NEAR_PX = 8;
const SHORTEST_S = 30;
const KEPT_AS = "stethos-trend-span";

// The ward and the bedside each have a row of buttons. They go together, and the browser remembers the choice.
export function chooseSpan(onChoose) {
  const groups = [...document.querySelectorAll(".trend-spans")];
  let chosen;
  const presses = groups.map((group) => {
    group.append(...SPANS_S.map(spanButton));
    return choice(group, (value) => {
      if (value === chosen) return;
      chosen = value;
      for (const press of presses) press(value);
      stored((storage) => storage.setItem(KEPT_AS, value));
      onChoose(Number(value));
    });
  });
  const kept = Number(stored((storage) => storage.getItem(KEPT_AS)));
  presses[0](String(SPANS_S.includes(kept) ? kept : SPANS_S[0]));
}

const spanButton = (value) => Object.assign(make("button", value < Infinity ? words.span(value) : "All"), { value });

export class TrendPanel {
  #lanes = TRENDS.map(newLane);
  #given = [null];
  #trend = null;
  #cursor = null;
  #zoomS = Infinity; // of a stored run, which is sent whole
  #drawn = changes();
  #pointed = changes();

  // `onOpen` gets a sample time, or null for a time before the run.
  constructor(onOpen) {
    const pointAt = ({ clientX }) => {
      const { left, width } = $("times").getBoundingClientRect();
      this.#point((clientX - left - width) / (width - GUTTER));
    };
    const open = () => {
      if (this.#cursor === null) return;
      const t = this.#nearRemark()?.t ?? this.#given[2].clock.atTrend(this.#cursor);
      onOpen(t < 0 || this.#cursor < this.#trend.restarts.at(-1) ? null : t);
    };
    $("lanes").onpointermove = $("lanes").onpointerdown = pointAt;
    $("lanes").onclick = (event) => {
      pointAt(event);
      open();
    };
    $("lanes").onpointerleave = ({ pointerType }) => pointerType === "mouse" && this.#point(null);
    $("lanes").onblur = () => this.#point(null);
    $("lanes").onkeydown = ({ key, shiftKey }) => {
      const [step, trend] = [{ ArrowLeft: -1, ArrowRight: 1 }[key], this.#trend];
      if (key === "Enter") open();
      else if (key === "Escape") this.#point(null);
      else if (step && trend) {
        const stepS = Math.max(trend.bin_s, trend.span_s / (shiftKey ? 20 : 300));
        this.#point(((this.#cursor ?? trend.now) + step * stepS - trend.now) / trend.span_s);
      }
    };
    $("stored-spans").append(...[...SPANS_S, Infinity].map(spanButton));
    choice($("stored-spans"), (value) => (this.#zoomS = Number(value)))("Infinity");
  }

  // `shownT` is the sample time on the screen, if that is paused.
  show(whole, bed, heard, shownT) {
    this.#given = [whole, bed, heard, shownT];
    const { clock, remarks } = heard;
    const shown = shownT === null ? null : clock.onTrend(shownT);
    const trend = (this.#trend = whole && this.#window(whole, bed, shown));
    // A night has tens of thousands of points, so the two lines that move are not drawn with them.
    const redrawn = this.#drawn(whole, trend?.now, trend?.span_s, bed.state, remarks, $("times").clientWidth);
    if (redrawn) this.#draw(trend, bed, heard);
    const cursor = trend && this.#cursor > trend.now - trend.span_s ? this.#cursor : null;
    if (!this.#pointed(cursor, shown) && !redrawn) return;
    for (const [name, at] of [["--cursor", cursor], ["--shown", shown]]) {
      const x = trend && at !== null ? place(trend, $("times").clientWidth)(at) : 0;
      $("lanes").style.setProperty(name, x >= GUTTER ? `${x}px` : "-9px");
    }
    const pointedAt = ({ from, to }) => from <= cursor && cursor < to;
    for (const { row, canvas, reading, bins, overall } of this.#lanes) {
      write(reading, bins && cursor !== null ? summary(row, bins, pointedAt) : overall);
      canvas.ariaLabel = `${row.title}: ${reading.textContent}`;
    }
    const near = cursor !== null && this.#nearRemark();
    write($("remarks").querySelector("span"), near ? words.remark(near) : "");
    const restart = trend?.restarts.findLast((at) => at > trend.now - trend.span_s);
    const bin = cursor !== null && this.#lanes[0].bins.find(pointedAt);
    const pointed = bin ? between(clock, bin.from, bin.to) : cursor !== null && clock.second(clock.timeOnTrend(cursor));
    write($("moment"), pointed || (trend ? period(trend, bed, clock, restart) : ""));
    write($("restarted"), restart ? `The bed restarted at ${clock.minute(restart)}. What is grey may be another patient's.` : "");
  }

  #draw(trend, bed, { clock, remarks }) {
    const places = remarks.map(({ t }) => clock.onTrend(t));
    for (const lane of this.#lanes) {
      lane.bins = trend && !(lane.row.sound && bed.names_disturbances === false) ? binsOf(trend, lane.row.name) : null;
    }
    for (const lane of this.#lanes) {
      const { row, canvas, bins } = lane;
      lane.overall = bins ? summary(row, bins, ({ earlier }) => !earlier) : trend ? "Not reported" : "No data";
      if (row.name === "emat_ms") canvas.closest("[data-trend]").hidden = !bed.outputs?.includes(ECG);
      drawLane(canvas, row, bins && trend, places);
    }
    $("remarks").hidden = !trend || !remarks.length;
    drawRemarks(trend, remarks, places);
    drawTimes(trend, clock, bed.state === "stored" || bed.last ? "" : "now");
  }

  // A run that is over fills the width. A part of a stored one moves only when the screen has left it.
  #window(whole, bed, shown) {
    const isStored = bed.state === "stored";
    [$("stored-spans").hidden, $("live-spans").hidden] = [!isStored || bed.t <= SPANS_S[0], isStored];
    for (const button of $("stored-spans").children) button.hidden = button.value >= bed.t && button.value < Infinity;
    if (!isStored) return bed.last ? { ...whole, span_s: Math.min(whole.span_s, Math.max(bed.t, SHORTEST_S)) } : whole;
    const [span_s, before] = [Math.min(this.#zoomS, whole.span_s), this.#trend];
    const stays = before?.span_s === span_s && shown <= before.now && shown >= before.now - span_s;
    const now = stays ? before.now : Math.min(Math.max(shown + span_s / 2, whole.now - whole.span_s + span_s), whole.now);
    return { ...whole, span_s, now };
  }

  #nearRemark() {
    const [{ clock, remarks }, x] = [this.#given[2], place(this.#trend, $("times").clientWidth)];
    const away = ({ t }) => Math.abs(x(clock.onTrend(t)) - x(this.#cursor));
    return remarks.filter((remark) => away(remark) < NEAR_PX).sort((a, b) => away(a) - away(b))[0];
  }

  // `share` runs from -1 at the start of the span to 0 at its end.
  #point(share) {
    const inside = this.#trend && share !== null && share >= -1 && share < 0;
    this.#cursor = inside ? this.#trend.now + share * this.#trend.span_s : null;
    if (this.#trend) this.show(...this.#given);
  }
}

function newLane(row) {
  const root = $("lanes").appendChild(copyOf("lane"));
  Object.assign(root.dataset, { trend: row.name, group: row.group, kind: row.kind });
  root.querySelector("h3").textContent = row.title;
  return { row, canvas: root.querySelector("canvas"), reading: root.querySelector("p") };
}

const between = (clock, ...places) => places.map((at) => clock.second(clock.timeOnTrend(at))).join(" to ");

function period({ now, span_s }, bed, clock, restart) {
  if (restart) return "Since the restart";
  if (bed.state !== "stored" && !bed.last) return `The last ${words.span(span_s)}`;
  return `${clock.day(clock.timeOnTrend(now - span_s))} ${between(clock, now - span_s, now)}`.trim();
}

// A share's mean over the time in which it was known, a count's sum, and the range of anything else.
function summary(row, every, chosen) {
  const bins = every.filter(chosen);
  const { value, low, high, sum } = together(bins);
  if (value === null) return row.name === "s3_level_db" && bins.some(({ known }) => known) ? "None measured" : "Not known";
  if (bins.every((bin) => bin.isBound || bin.value === null)) return `Under ${words.whole(high)} ${row.unit}`;
  if (row.kind === "count") return words.counted(Math.round(sum), row.sound);
  if (isShare(row)) return words.percent(value) + row.unit;
  return `${[...new Set([low, high].map(words.whole))].join(" to ")} ${row.unit}`;
}

function drawRemarks(trend, remarks, places) {
  const { pen, width } = surface($("remarks").querySelector("canvas"));
  if (!trend || width <= GUTTER) return;
  const x = place(trend, width);
  remarks.forEach((remark, n) => {
    const at = x(places[n]);
    if (at < GUTTER || at > width + 1) return;
    pen.fillStyle = COLOURS.note;
    pen.fillRect(Math.min(at, width - 1) - 1, 2, 2, 22);
    // The newest is at the right edge, so a label takes whichever side has more room. Each gap is shared.
    const before = n ? Math.min((at - x(places[n - 1])) / 2, at - GUTTER) : at - GUTTER;
    const after = n + 1 < places.length ? Math.min((x(places[n + 1]) - at) / 2, width - at) : width - at;
    const [side, align] = after >= Math.min(before, 150) ? [1, "left"] : [-1, "right"];
    label(pen, fitted(pen, words.remark(remark), (side > 0 ? after : before) - 8), at + 5 * side, 12, COLOURS.note, align);
  });
}

function drawTimes(trend, clock, last) {
  const { pen, width } = surface($("times"));
  if (!trend || width <= GUTTER) return;
  const x = place(trend, width);
  const least = TICK_WIDTH / (x(1) - x(0));
  const [stepS, zoneS] = [TICKS_S.find((seconds) => seconds >= least) ?? 86400 * Math.ceil(least / 60000), clock.zoneS(trend.now)];
  const named = (t) => (stepS < 60 || clock.isPaced ? clock.second(clock.timeOnTrend(t)) : stepS >= 86400 && clock.dated ? clock.day(t) : clock.minute(t));
  label(pen, last, width, 13, COLOURS.dim, "right");
  for (let t = zoneS + stepS * Math.ceil((trend.now - trend.span_s - zoneS) / stepS); t < trend.now; t += stepS) {
    pen.fillStyle = COLOURS.dim;
    pen.fillRect(x(t) - 0.5, 0, 1, 4);
    if (x(t) < width - (last ? 56 : 28)) label(pen, named(t), x(t), 13, COLOURS.dim, "center");
  }
}
