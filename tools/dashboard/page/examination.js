// An examination: sites on a drawing of the chest and back, and what was found at each. visits.py keeps the count.

import { $, busy, download, make, tint, toggle, write } from "./dom.js";
import { SITES } from "./findings.js";
import { get, post, zoneAt } from "./requests.js";
import * as words from "./words.js";

// In hundredths of a drawing. From the front, the patient's right is on the left.
const VALVES = { aortic: [39, 41], pulmonic: [61, 41], tricuspid: [54, 64], mitral: [75, 72] };
const LEVELS = { front: { upper: [27, 27], lower: [24, 88] }, back: { upper: [33, 32], middle: [37, 58], lower: [29, 84] } };

const SETTLE_MS = 1000; // a second tap within this is a slip, and would skip a site

function placeOf(name) {
  if (Object.hasOwn(VALVES, name)) return ["front", ...VALVES[name]];
  const [side, level, face] = name.split(" ");
  const [across, down] = LEVELS[face][level];
  return [face, (side === "right") === (face === "front") ? across : 100 - across, down];
}

export class Examination {
  #open = toggle($("examine"), false);
  #buttons = new Map();
  #tappedAt = -Infinity;
  #bed; #clock; #listed;

  constructor(onChoose, onOpen) {
    this.onOpen = onOpen;
    const choose = (button, site) => busy(button, async () => {
      await post(this.#bed, { type: "site", site });
      onChoose();
    });
    for (const { name, organ } of SITES) {
      const [[face, across, down], button] = [placeOf(name), make("button")];
      Object.assign(button.style, { left: `${across}%`, top: `${down}%` });
      Object.assign(button.dataset, { site: name, group: organ });
      button.onclick = () => choose(button, name);
      this.#buttons.set(name, $(face === "back" ? "rear" : face).appendChild(button));
    }
    $("next-site").onclick = ({ timeStamp }) => {
      if (timeStamp - this.#tappedAt > SETTLE_MS) choose($("next-site"), $("next-site").value);
      this.#tappedAt = timeStamp;
    };
    $("finish").onclick = () => busy($("finish"), () => post(this.#bed, { type: "site_end" }));
    $("sites-report").onclick = () => busy($("sites-report"), async () => {
      const name = [this.#bed.code, this.#bed.name, this.#clock.stamp(this.#bed.time), "examination.html"].filter(Boolean).join("_");
      download(await (await get("sites-report", this.#bed, zoneAt(this.#bed.time))).blob(), name);
    });
  }

  // `onScreen` are the sites of a paused screen, or null.
  show(bed, clock, onScreen) {
    [this.#bed, this.#clock] = [bed, clock];
    const { current: chosen, visits = [] } = bed.examination ?? {};
    const isOver = bed.state === "ended" || bed.state === "stored";
    const [visit, current] = isOver ? [] : [chosen, chosen?.site];
    const named = onScreen ?? (current ? [current] : []);
    $("examine").hidden = !bed.examination;
    $("site").hidden = !named.length;
    write($("site"), named.map(words.titled).join(" › "));
    if (($("examination").hidden = !bed.examination || !this.#open())) return;
    const isDone = (name) => visits.some(({ site, enough }) => site === name && enough);
    for (const [name, button] of this.#buttons) {
      write(button, isDone(name) ? "✓" : Object.hasOwn(VALVES, name) ? name[0].toUpperCase() : "", isDone(name) ? "done" : "plain");
      button.title = button.ariaLabel = `${words.titled(name)}${isDone(name) ? ", done" : ""}`;
      button.ariaPressed = name === current;
      button.disabled = isOver;
    }
    const at = SITES.findIndex(({ name }) => name === current);
    const next = [...SITES.slice(at + 1), ...SITES.slice(0, Math.max(at, 0))].find(({ name }) => !isDone(name));
    write($("site-name"), current ? words.titled(current) : visits.length ? "Finished" : "No site yet");
    write($("site-advice"), isOver ? "" : advice(visit, SITES[at], next, isDone(current)), visit?.enough ? "done" : "plain");
    $("site-progress").value = visit?.enough ? 1 : Math.min((visit?.good_s ?? 0) / (SITES[at]?.enough_s ?? 1), 0.95);
    Object.assign($("next-site"), { hidden: isOver, disabled: !next, value: next?.name ?? "" });
    write($("next-site"), next ? `${current ? (visit.enough ? "Next" : "Skip to") : "Start at"}: ${next.name}` : "Every site is done");
    tint($("next-site"), next && (!current || visit.enough) ? "ready" : "plain");
    Object.assign($("finish"), { hidden: isOver, disabled: !current });
    $("sites-report").disabled = !visits.length;
    this.#list(visits);
  }

  // Rows are made afresh only when a site is added, so that one under a finger stays there.
  #list(visits) {
    const listed = String(visits.map(({ site, start_s }) => [site, start_s]));
    if (listed !== this.#listed) {
      $("visits").replaceChildren(...visits.map(({ site, start_s }) => {
        const [row, button] = [make("li"), make("button", words.titled(site))];
        button.onclick = () => this.onOpen(start_s);
        row.append(button, make("span"));
        return row;
      }));
    }
    this.#listed = listed;
    visits.forEach(({ site, enough, findings }, n) => {
      const { text, tone } = words.inBrief(findings ?? {}, SITES.find(({ name }) => name === site).organ);
      write($("visits").children[n].lastChild, enough ? text : "Not enough good sound yet", enough ? tone : "unknown");
    });
  }
}

function advice(visit, site, next, wasDone) {
  if (!visit) return "Put the chest piece on a site, and then choose it.";
  if (visit.enough) return next ? "✓ Enough. Move the chest piece, and then choose its site." : "✓ Enough. Every site is done, so choose Finish.";
  if (visit.good_s >= site.enough_s) return "Listening a little longer.";
  return `${Math.floor(visit.good_s)} of ${site.enough_s} s of good ${site.organ === "heart" ? "heart" : "breath"} sound.${wasDone ? " The earlier visit is kept until then." : ""}`;
}
