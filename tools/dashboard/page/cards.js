// The findings of one bed: a card for the heart, one for the lungs and one for the signal.

import { $, copyOf, tint, write } from "./dom.js";
import * as words from "./words.js";

export class Cards {
  constructor() {
    for (const { name, title, group } of words.CELLS) {
      const cell = Object.assign(copyOf("cell"), { id: name });
      cell.querySelector("h2").textContent = name === "s3" ? "S3 (third sound)" : title;
      $(group).querySelector(".cells").append(cell);
    }
  }

  // A finding that is present is described by the latest of its `recent` sounds.
  show(bed, recent) {
    for (const [group, name] of Object.entries(words.RATES)) {
      write($(group).querySelector(".rate span"), ...words.rate(bed[name]));
      write($(group).querySelector(".rate .detail"), words.whyNoRate(bed, group));
    }
    for (const row of words.CELLS) {
      const [cell, { text, tone, advice }] = [$(row.name), words.findingOf(bed, row)];
      const sound = bed[row.name] === "present" && recent.findLast(({ type }) => type === row.name);
      const level = row.name === "quality" && bed.level_dbfs != null && `Level ${words.whole(bed.level_dbfs)} dBFS`;
      tint(cell, tone);
      write(cell.querySelector(".value"), text);
      write(cell.querySelector(".detail"), advice || (sound && words.soundDetails(sound)) || level || "");
    }
  }
}
