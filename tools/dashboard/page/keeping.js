// Saves the stretch on the screen, as sound or as a report, and sends notes.

import { $, busy, download, plain, tell, write } from "./dom.js";
import { MOST_LETTERS } from "./findings.js";
import { get, post, zoneAt } from "./requests.js";
import { RATE } from "./track.js";

export class Keeping {
  #now = null;

  constructor() {
    $("note-text").maxLength = MOST_LETTERS;
    $("save-sound").onclick = () => this.#saveSound();
    $("save-report").onclick = () => busy($("save-report"), async () => {
      const [{ bed, clock, screen: { from, to } }, name] = [this.#now, this.#named("report.html")];
      download(await (await get("report", bed, { from, to, ...zoneAt(clock.timeOf(from)) })).blob(), name);
    });
    $("note").onsubmit = (event) => {
      event.preventDefault();
      const text = $("note-text").value.trim();
      if (text) busy($("note-add"), async () => {
        await post(this.#now.bed, { type: "note", text, t: this.#now.noteAt });
        $("note-text").value = $("note-text").value.trim().replace(text, "").trim(); // more may have been typed meanwhile
      });
    };
    $("unsent").lastChild.onclick = () => ($("unsent").hidden = true);
    addEventListener("beforeunload", (event) => ($("note-text").value.trim() || !$("unsent").hidden) && event.preventDefault());
  }

  // `now` has the bed, its clock, the paused screen or null, the chosen output, the time that a note would get, and
  // the sites on the screen.
  show(now) {
    const { bed, clock, screen, noteAt } = (this.#now = now);
    $("save-sound").disabled = $("save-report").disabled = !screen?.tracks; // until the screen's sound has been fetched
    $("note").hidden = !bed.own || bed.state === "ended";
    if (bed.state === "ended") this.leave();
    const when = noteAt === null ? "now" : `at ${clock.second(clock.timeOf(noteAt))}`;
    $("note-text").placeholder = $("note-text").ariaLabel = `Note ${when}`;
    write($("note-when"), $("note-text").value ? `Not added yet. It is for ${when.replace("at ", "")}${bed.recording ? "" : ". This bed is not being recorded"}.` : "");
  }

  // A note that can no longer be added stays in sight, to be copied.
  leave() {
    const text = $("note-text").value.trim();
    $("note-text").value = "";
    if (!text) return;
    const earlier = $("unsent").hidden ? "" : `${$("unsent").firstChild.textContent} `;
    write($("unsent").firstChild, `${earlier}⚠ This note was typed for an earlier or ended run, and was not added: “${text}”`);
    $("unsent").hidden = false;
  }

  #named(ending) {
    const { bed, clock, screen } = this.#now;
    return [bed.code, bed.name, ...this.#now.sites, bed.simulated && "SIMULATED", clock.stamp(clock.timeOf(screen.from)), ending].filter(Boolean).join("_");
  }

  #saveSound() {
    const [{ tracks, from, to, compact }, output] = [this.#now.screen, this.#now.output || "clean"];
    const samples = tracks.of(output).slice(Math.round(from * RATE), Math.round(to * RATE));
    if (samples.every(Number.isNaN)) return tell("There is no sound on the screen to save.");
    const { name, code, simulated } = this.#now.bed;
    const tags = {
      INAM: [code, name, ...this.#now.sites, output].filter(Boolean).join(", "),
      ICMT: `${simulated ? "SIMULATED: not a patient. " : ""}${compact ? "Compressed for a slow link. " : ""}From Stethos, which is research software and not a medical device.`,
    };
    download(wav(samples.map((value) => value || 0), tags), this.#named(`${output}.wav`));
    if (samples.some(Number.isNaN)) tell("Sound that never came is silence in the file.");
  }
}

// 32-bit floats, as in a recording, so that a quiet input loses nothing. `tags` are RIFF's INFO, which players show.
function wav(samples, tags) {
  const chunk = (name, ...parts) => {
    const { size } = new Blob(parts);
    return new Blob([name, Uint32Array.of(size), ...parts, new Uint8Array(size % 2)]);
  };
  const format = chunk("fmt ", Uint32Array.of(3 | (1 << 16), RATE, 4 * RATE, 4 | (32 << 16)), new Uint16Array(1));
  const info = Object.entries(tags).map(([name, text]) => chunk(name, `${plain(text)}\0`));
  const parts = [format, chunk("fact", Uint32Array.of(samples.length)), chunk("LIST", "INFO", ...info), chunk("data", samples)];
  return new Blob([chunk("RIFF", "WAVE", ...parts)], { type: "audio/wav" });
}
