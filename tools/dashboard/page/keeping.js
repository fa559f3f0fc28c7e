// Saves the stretch on the screen, as sound or as a report, and sends notes.

import { $, busy, download, tell, write } from "./dom.js";
import { MOST_LETTERS } from "./findings.js";
import { get, post } from "./requests.js";
import { RATE } from "./track.js";

export class Keeping {
  #now = null;

  constructor() {
    $("note-text").maxLength = MOST_LETTERS;
    $("save-sound").onclick = () => this.#saveSound();
    $("save-report").onclick = () => busy($("save-report"), async () => {
      const [{ bed, screen: { from, to } }, name] = [this.#now, this.#named("report.html")];
      download(await (await get("report", bed, { from, to })).blob(), name);
    });
    $("note").onsubmit = (event) => {
      event.preventDefault();
      const text = $("note-text").value.trim();
      if (text) busy($("note-add"), async () => {
        await post(this.#now.bed, { type: "note", text, t: this.#now.noteAt });
        $("note-text").value = "";
      });
    };
  }

  // `now` has the bed, its clock, the paused screen or null, the chosen output, and the time that a note would get.
  show(now) {
    const { bed, clock, screen, noteAt } = (this.#now = now);
    $("save-sound").disabled = $("save-report").disabled = !screen?.tracks; // until the screen's sound has been fetched
    $("note").hidden = !bed.own || bed.state === "ended";
    const when = noteAt === null ? "now" : `at ${clock.second(clock.timeOf(noteAt))}`;
    $("note-text").placeholder = $("note-text").ariaLabel = `Note ${when}`;
    write($("note-when"), $("note-text").value ? `It is for ${when.replace("at ", "")}${bed.recording ? "" : ". This bed is not being recorded"}.` : "");
  }

  leave() {
    $("note-text").value = "";
  }

  #named(ending) {
    const { bed, clock, screen } = this.#now;
    return `${bed.name}_${clock.stamp(clock.timeOf(screen.from))}_${ending}`;
  }

  #saveSound() {
    const [{ tracks, from, to }, output] = [this.#now.screen, this.#now.output || "clean"];
    const samples = tracks.of(output).slice(Math.round(from * RATE), Math.round(to * RATE));
    if (samples.every(Number.isNaN)) return tell("There is no sound on the screen to save.");
    download(wav(samples.map((value) => value || 0)), this.#named(`${output}.wav`));
    if (samples.some(Number.isNaN)) tell("Sound that never came is silence in the file.");
  }
}

// 32-bit floats, as in a recording, so that a quiet input loses nothing.
function wav(samples) {
  const [bytes, count] = [samples.byteLength, samples.length];
  const format = [3 | (1 << 16), RATE, 4 * RATE, 4 | (32 << 16)];
  const chunks = [["RIFF", 50 + bytes], "WAVE", ["fmt ", 18, ...format], new Uint16Array(1), ["fact", 4, count], ["data", bytes]];
  const parts = chunks.flatMap((chunk) => (Array.isArray(chunk) ? [chunk[0], Uint32Array.from(chunk.slice(1))] : [chunk]));
  return new Blob([...parts, samples], { type: "audio/wav" });
}
