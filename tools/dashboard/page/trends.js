// The trends of one bed, on one axis of the time of day. Pointing at a time gives its values.

import { $, COLOURS, choice, copyOf, label, make, surface, write } from "./dom.js";
import { SPANS_S, TRENDS } from "./findings.js";
import { GUTTER, binsOf, drawLane, isShare, place, together } from "./lane.js";
import * as words from "./words.js";

const TICKS_MIN = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360];
const TICK_WIDTH = 62;
const KEPT_AS = "stethos-trend-span";

// The ward and the bedside each have a row of buttons. They go together, and the browser remembers the choice.
export function chooseSpan(onChoose) {
  const groups = [...document.querySelectorAll(".trend-spans")];
  let chosen;
  const presses = groups.map((group) => {
    group.append(...SPANS_S.map((value) => Object.assign(make("button", words.span(value)), { value })));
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

function stored(use) {
  try {
    return use(localStorage);
  } catch {
    return null; // the browser is set to keep nothing
  }
}

export class TrendPanel {
  #lanes = TRENDS.map(newLane);
  #trend = null;
  #cursor = null;
  #drawn = [];

  constructor() {
    $("lanes").onpointermove = $("lanes").onpointerdown = ({ clientX }) => {
      const { left, width } = $("times").getBoundingClientRect();
      this.#point((clientX - left - width) / (width - GUTTER));
    };
    $("lanes").onpointerleave = ({ pointerType }) => pointerType === "mouse" && this.#point(null);
    $("lanes").onblur = () => this.#point(null);
    $("lanes").onkeydown = ({ key }) => {
      const [step, trend] = [{ ArrowLeft: -1, ArrowRight: 1 }[key], this.#trend];
      if (key === "Escape") this.#point(null);
      else if (step && trend) this.#point(((this.#cursor ?? trend.now) + step * trend.bin_s - trend.now) / trend.span_s);
    };
  }

  show(trend) {
    this.#trend = trend;
    const drawn = [trend, this.#cursor, $("times").clientWidth];
    if (drawn.every((part, n) => part === this.#drawn[n])) return;
    this.#drawn = drawn;
    const cursor = trend && this.#cursor > trend.now - trend.span_s ? this.#cursor : null;
    const pointedAt = ({ from, to }) => from <= cursor && cursor < to;
    for (const { row, canvas, reading } of this.#lanes) {
      const bins = trend ? binsOf(trend, row.name) : [];
      const said = trend ? summary(row, bins.filter(cursor === null ? ({ earlier }) => !earlier : pointedAt)) : "No data";
      write(reading, said);
      canvas.ariaLabel = `${row.title}: ${said}`;
      drawLane(canvas, row, trend, cursor);
    }
    drawTimes(trend);
    const restart = trend?.restarts.findLast((at) => at > trend.now - trend.span_s);
    const period = trend && (restart ? "Since the restart" : `The last ${words.span(trend.span_s)}`);
    const bin = cursor !== null && binsOf(trend, TRENDS[0].name).find(pointedAt);
    const pointed = bin ? `${words.clock(bin.from)} to ${words.clock(bin.to)}` : cursor !== null && words.clock(cursor);
    write($("moment"), pointed || period || "");
    write($("restarted"), restart ? `The bed restarted at ${words.minute(restart)}. What is grey may be another patient's.` : "");
  }

  // `share` runs from -1 at the start of the span to 0 at its end.
  #point(share) {
    const inside = this.#trend && share !== null && share >= -1 && share < 0;
    this.#cursor = inside ? this.#trend.now + share * this.#trend.span_s : null;
    this.show(this.#trend);
  }
}

function newLane(row) {
  const root = $("lanes").appendChild(copyOf("lane"));
  Object.assign(root.dataset, { trend: row.name, group: row.group, kind: row.kind });
  root.querySelector("h3").textContent = row.title;
  return { row, canvas: root.querySelector("canvas"), reading: root.querySelector("p") };
}

// A share's mean over the time in which it was known, and the range of anything else.
function summary(row, bins) {
  const { value, low, high } = together(bins);
  if (value === null) return row.name === "s3_level_db" && bins.some(({ known }) => known) ? "None measured" : "Not known";
  if (isShare(row)) return words.percent(value) + row.unit;
  return `${[...new Set([low, high].map(words.whole))].join(" to ")} ${row.unit}`;
}

function drawTimes(trend) {
  const { pen, width } = surface($("times"));
  if (!trend || width <= GUTTER) return;
  const x = place(trend, width);
  const stepS = 60 * (TICKS_MIN.find((minutes) => x(60 * minutes) - x(0) >= TICK_WIDTH) ?? TICKS_MIN.at(-1));
  const zoneS = 60 * new Date(trend.now * 1000).getTimezoneOffset();
  label(pen, "now", width, 13, COLOURS.dim, "right");
  for (let t = zoneS + stepS * Math.ceil((trend.now - trend.span_s - zoneS) / stepS); t < trend.now; t += stepS) {
    pen.fillStyle = COLOURS.dim;
    pen.fillRect(x(t) - 0.5, 0, 1, 4);
    if (x(t) < width - 50) label(pen, words.minute(t), x(t), 13, COLOURS.dim, "center");
  }
}
