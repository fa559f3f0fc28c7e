// Draws one trend. history.py describes the data. Time in which nothing was known is hatched, and no line crosses it.

import { COLOURS, label, surface } from "./dom.js";
import { whole } from "./words.js";

export const GUTTER = 32; // for the scale
const [MARGIN, LEAST_HOLE, LEAST_MARK, LEAST_COUNT] = [6, 1.5, 1, 4];
// A scale is in steps of this, and at least two of them high, so that ordinary variation looks small.
const STEPS = { heart_rate_bpm: 10, breaths_per_min: 5, s3_level_db: 5, s3_strength_db: 5, systole_ms: 20, emat_ms: 20 };

export const isShare = ({ unit }) => unit.startsWith("%");
export const place = ({ now, span_s }, width, gutter = GUTTER) => (t) => width - ((now - t) / span_s) * (width - gutter);

// The bins that lie in the span. One is `earlier` if it is of a run before this one, and so perhaps of another patient.
export function binsOf(trend, name) {
  const { value, low, high, known, bound } = trend.series[name];
  const bins = value.map((mean, n) => {
    const from = trend.start + n * trend.bin_s;
    const earlier = from + trend.bin_s <= (trend.restarts.at(-1) ?? -Infinity);
    const bin = { from, to: Math.min(from + trend.bin_s, trend.now), earlier };
    if (earlier && trend.thisRunOnly) return { ...bin, value: null, known: 0 };
    return { ...bin, value: mean, low: low[n] ?? mean, high: high[n] ?? mean, known: known[n], isBound: Boolean(bound?.[n]) };
  });
  return bins.filter(({ from, to }) => to > trend.now - trend.span_s && from <= trend.now);
}

// The mean of some bins over the time in which they were known, their extremes, and their sum.
export function together(bins) {
  const valued = bins.filter(({ value }) => value !== null);
  if (!valued.length) return { value: null };
  const weight = ({ known, from, to }) => Math.max(known * (to - from), 1e-6);
  const sum = (of) => valued.reduce((total, bin) => total + of(bin) * weight(bin), 0);
  const [low, high] = [Math.min(...valued.map(({ low }) => low)), Math.max(...valued.map(({ high }) => high))];
  return { value: sum(({ value }) => value) / sum(() => 1), low, high, sum: valued.reduce((total, { value }) => total + value, 0) };
}

// For a tile, which has no room to explain an earlier run.
export const sinceRestart = (trend) => ({ ...trend, thisRunOnly: true });

// `remarks` are the times of the notes and sites.
export function drawLane(canvas, row, trend, remarks = []) {
  const { pen, width, height } = surface(canvas);
  if (!trend || width <= GUTTER) return;
  const gutter = trend.thisRunOnly ? GUTTER - 6 : GUTTER;
  const x = place(trend, width, gutter);
  const counts = row.kind === "count";
  const wide = widened(binsOf(trend, row.name), trend.bin_s, x);
  const bins = placed(counts ? wide.map((bin) => ({ ...bin, value: bin.sum ?? bin.value })) : wide, x);
  const all = together(bins);
  const most = counts && Math.max(LEAST_COUNT, ...bins.map(({ value }) => value));
  const [low, high] = counts ? [0, most] : isShare(row) ? [0, 100] : scale(all, STEPS[row.name] ?? 10, !row.unit.startsWith("dB"));
  const y = (value) => MARGIN + ((high - value) / (high - low)) * (height - 2 * MARGIN);
  for (const value of [low, high]) {
    if (all.value !== null) label(pen, whole(value), gutter - 4, y(value), COLOURS.dim, "right", "11px");
    pen.fillStyle = COLOURS.faint;
    pen.fillRect(gutter, y(value), width, 1);
  }
  pen.save();
  pen.beginPath();
  pen.rect(gutter, 0, width, height);
  pen.clip();
  const colour = ({ earlier }, usual = COLOURS[row.group]) => (earlier ? COLOURS.earlier : usual);
  (counts || isShare(row) ? bars : line)(pen, bins, y, colour);
  hatch(pen, bins, width, height);
  pen.fillStyle = COLOURS.fault;
  for (const at of trend.restarts) for (let down = 0; down < height; down += 6) pen.fillRect(x(at) - 1, down, 1.5, 3);
  pen.fillStyle = `${COLOURS.note}99`;
  for (const at of remarks) pen.fillRect(x(at) - 0.5, 0, 1, height);
  pen.restore();
}

// Joins bins until each has room for a hole beside its value.
function widened(bins, binS, x) {
  const count = Math.ceil((LEAST_HOLE + LEAST_MARK) / (x(binS) - x(0)));
  if (!(count > 1)) return bins;
  const groups = [];
  bins.forEach((bin, n) => {
    if (!n || Math.round(bin.from / binS) % count === 0 || bin.earlier !== bins[n - 1].earlier) groups.push([]);
    groups.at(-1).push(bin);
  });
  return groups.map((group) => ({
    ...group[0],
    ...together(group),
    to: group.at(-1).to,
    known: group.reduce((total, { known }) => total + known, 0) / group.length,
  }));
}

// Splits each bin into its hole and the rest, from `left` to `right`. Where in a bin the hole lay is not kept, so it
// goes beside the emptier neighbour, or else last: what has just been lost must not be drawn as known now. However
// short it was, it is wide enough to see.
function placed(bins, x) {
  return bins.map((bin, n) => {
    const [from, to] = [x(bin.from), x(bin.to)];
    const partly = Math.min(Math.max((1 - bin.known) * (to - from), LEAST_HOLE), Math.max(to - from - LEAST_MARK, 0));
    const hole = bin.known === 1 ? 0 : bin.known === 0 ? to - from : partly;
    const first = (bins[n - 1]?.known ?? 0) < (bins[n + 1]?.known ?? 1);
    const [left, right] = first ? [from + hole, to] : [from, to - hole];
    return { ...bin, left, right, holeAt: first ? from : right, hole };
  });
}

function scale({ value, low, high }, step, isPositive) {
  if (value === null) return [0, 1];
  return [Math.max(step * Math.floor(low / step - 0.6), isPositive ? 0 : -Infinity), step * Math.ceil(high / step + 0.6)];
}

function line(pen, bins, y, colour) {
  Object.assign(pen, { lineWidth: 2, lineCap: "round", lineJoin: "round" });
  const joins = (...pair) => pair.every((bin) => bin?.known === 1 && bin.value !== null);
  bins.forEach((bin, n) => {
    if (bin.value === null) return;
    const [before, middle] = [bins[n - 1], (bin.left + bin.right) / 2];
    pen.fillStyle = `${colour(bin)}40`;
    pen.fillRect(bin.left, y(bin.high), bin.right - bin.left, y(bin.low) - y(bin.high));
    pen.fillStyle = pen.strokeStyle = colour(bin);
    pen.beginPath();
    if (joins(before, bin)) pen.moveTo((before.left + before.right) / 2, y(before.value));
    else pen.moveTo(bin.left, y(bin.value));
    pen.lineTo(middle, y(bin.value));
    if (!joins(bin, bins[n + 1])) pen.lineTo(bin.right, y(bin.value));
    pen.stroke();
  });
}

// Listening and finding none is a line along the bottom, which a hole lacks.
function bars(pen, bins, y, colour) {
  for (const bin of bins.filter(({ value }) => value !== null)) {
    const [left, tall] = [Math.round(bin.left), bin.value > 0 ? Math.max(y(0) - y(bin.value), 2) : 0];
    const width = Math.max(Math.round(bin.right) - left, LEAST_MARK);
    pen.fillStyle = colour(bin, COLOURS.notice);
    pen.fillRect(left, y(0) - tall, width, tall);
    pen.fillStyle = colour(bin);
    pen.fillRect(left, y(0), width, 2);
  }
}

function hatch(pen, bins, width, height) {
  pen.save();
  pen.beginPath();
  for (const { holeAt, hole } of bins) if (hole) pen.rect(holeAt, 0, hole, height);
  pen.clip();
  pen.clearRect(0, 0, width, height);
  pen.beginPath();
  for (let across = 0; across < width + height; across += 6) {
    pen.moveTo(across, 0);
    pen.lineTo(across - height, height);
  }
  Object.assign(pen, { strokeStyle: COLOURS.hole, lineWidth: 1.5 }).stroke();
  pen.restore();
}
