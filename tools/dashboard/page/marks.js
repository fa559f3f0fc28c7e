// Marks the sounds on the traces. A sound's label is drawn whole, or not at all.

import { COLOURS, fitted, label } from "./dom.js";
import { GALLOPS, disturbance, lasting, remark, titled } from "./words.js";

export const MARKS = 22; // the height of a row of labels
const [FLAG, PADDING, FONT] = [25, 4, "bold 13px"];

const OURS = ["s1", "s2", ...GALLOPS, "breath", "wheeze", "crackles", "disturbance", "r_wave"];

export function markHeart({ pen, span, x }, box, sounds) {
  const crowded = box.width / span < 90;
  const fits = (left, right) => left >= box.x && right <= box.x + box.width;
  for (const { type, t } of sounds) {
    const at = x(t);
    if (!["s1", "s2", ...GALLOPS].includes(type) || !fits(at, at)) continue;
    const [isGallop, left] = [GALLOPS.includes(type), type === "s4" ? at + 2 - FLAG : at];
    pen.fillStyle = isGallop ? COLOURS.notice : "#9fb0c066";
    pen.fillRect(at - 0.5, box.y + MARKS, 1, isGallop ? box.height * 0.3 : 8);
    if (!isGallop) {
      if (fits(at - 9, at + 9)) label(pen, crowded ? type[1] : type.toUpperCase(), at, box.y + 13, COLOURS.text, "center", "13px");
    } else if (fits(left, left + FLAG)) {
      // Lower than the others, so that it never covers the S2 just before it, or the S1 just after.
      pen.beginPath();
      pen.roundRect(left - 1, box.y + MARKS, FLAG, 18, type === "s4" ? [4, 0, 0, 4] : [0, 4, 4, 0]);
      pen.fill();
      label(pen, type.toUpperCase(), left + 11.5, box.y + MARKS + 10, COLOURS.page, "center", FONT);
    }
  }
}

export function markRWaves({ pen, x }, box, sounds) {
  for (const at of sounds.filter(({ type }) => type === "r_wave").map(({ t }) => x(t))) {
    if (at - 5 >= box.x && at + 5 <= box.x + box.width) label(pen, "R", at, box.y + 13, COLOURS.text, "center", "13px");
  }
}

// Wheezes are labelled above the trace and crackles below it, since both can sound at once.
export function markLungs(view, box, sounds) {
  markSpans(view, box, sounds, "wheeze", "Wheeze", true);
  markSpans(view, box, sounds, "crackles", "Crackles", false);
}

function markSpans({ pen, x }, box, sounds, kind, title, above) {
  const [colour, edge] = [COLOURS[kind], box.x + box.width];
  const spans = sounds
    .filter(({ type, duration_s }) => type === kind && duration_s > 0)
    .map(({ t, duration_s }) => ({ left: Math.max(x(t), box.x), right: Math.min(x(t + duration_s), edge), duration_s }))
    .filter(({ left, right }) => right > left);
  const [barY, textY] = above ? [box.y + MARKS - 3, box.y + 11] : [box.y + box.height - MARKS, box.y + box.height - 9];
  let free = box.x;
  spans.forEach(({ left, right, duration_s }, n) => {
    pen.fillStyle = `${colour}26`;
    pen.fillRect(left, box.y + MARKS, right - left, box.height - 2 * MARKS);
    pen.fillStyle = colour;
    pen.fillRect(left, barY, Math.max(right - left, 2), 3);
    pen.font = `${FONT} system-ui, sans-serif`;
    for (const name of [`${title} `, `${title[0]} `, ""]) {
      const text = name + lasting(duration_s);
      const { width } = pen.measureText(text);
      const from = Math.min(left, edge - width);
      if (from < free || from + width > (spans[n + 1]?.left ?? Infinity) - PADDING) continue;
      label(pen, text, from, textY, colour, "left", FONT);
      free = from + width + PADDING;
      break;
    }
  });
}

// A disturbance is shaded through every lane, since nothing heard in it can be trusted.
export function markDisturbances({ pen, plot, x }, sounds) {
  let free = plot.x;
  for (const { type, t, duration_s = 0, value } of sounds) {
    const [left, right] = [Math.max(x(t), plot.x), Math.min(x(t + duration_s), plot.x + plot.width)];
    if (type !== "disturbance" || right <= left) continue;
    pen.fillStyle = "#9fb0c047";
    pen.fillRect(left, 0, right - left, plot.height);
    pen.font = `${FONT} system-ui, sans-serif`;
    const width = pen.measureText(disturbance(value)).width + 2 * PADDING;
    const from = Math.min(left, plot.x + plot.width - width);
    if (from < free) continue;
    pen.fillStyle = COLOURS.dim;
    pen.fillRect(from, 1, width, 17);
    label(pen, disturbance(value), from + PADDING, 10, COLOURS.page, "left", FONT);
    free = from + width + 1;
  }
}

// Notes, sites and the events of the user's own stages, along the foot of the first lane, which ends at `foot`.
export function markMoments({ pen, plot, x }, sounds, remarks, foot) {
  const edge = plot.x + plot.width;
  const moments = [...remarks, ...sounds.filter(({ type }) => !OURS.includes(type))]
    .filter(({ t, duration_s = 0 }) => x(t + duration_s) >= plot.x && x(t) <= edge)
    .sort((a, b) => a.t - b.t);
  moments.forEach((moment, n) => {
    const [isRemark, at] = [remarks.includes(moment), Math.max(x(moment.t), plot.x)];
    const colour = isRemark ? COLOURS.note : COLOURS.own;
    pen.fillStyle = colour;
    pen.fillRect(at - 0.5, isRemark ? 0 : foot - 18, 1.5, isRemark ? plot.height : 18);
    if (moment.duration_s) pen.fillRect(at, foot - 2, Math.min(x(moment.t + moment.duration_s), edge) - at, 2);
    const room = (moments[n + 1] ? x(moments[n + 1].t) : edge) - at - 2 * PADDING;
    const text = fitted(pen, isRemark ? remark(moment) : titled(moment.type), room);
    pen.fillStyle = `${COLOURS.page}cc`;
    if (text) pen.fillRect(at + 1, foot - 17, pen.measureText(text).width + 2 * PADDING, 15);
    label(pen, text, at + PADDING, foot - 9, colour);
  });
}
