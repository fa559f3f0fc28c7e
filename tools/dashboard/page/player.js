// Plays a bed live. Our four outputs run in step and only their gains change, so switching is at once and seamless.
// A fifth channel carries an output of the user's own, while one is chosen.

import { FADE_S, HALF, PLAYED_RATE, UP, upsample } from "./speaker.js";
import { OUTPUTS, RATE } from "./track.js";

const [LEAD_S, MOST_LEAD_S, MOST_PIECE_S] = [0.2, 0.7, 2];
const [LEAD_STEP_S, LONGEST_LEAD_S] = [0.1, 0.45]; // the lead grows each time that the sound runs dry
const CHANNELS = OUTPUTS.length + 1;

export class Player {
  #speaker;
  #output = "";
  #cleaning = 1;
  #leadS = LEAD_S;
  #position = null; // the next sample to schedule
  #frame = 0; // and the context's frame at which it will sound
  #nodes = null;

  constructor(speaker) {
    this.#speaker = speaker;
  }

  // What is not `cleaning` is `raw`.
  choose(output, cleaning) {
    if (output === this.#output && (cleaning === this.#cleaning || !output)) return;
    if (!this.#output) this.#position = null;
    [this.#output, this.#cleaning] = [output, cleaning];
    this.#nodes ??= this.#build();
    const [chosen, raw] = output ? [[...OUTPUTS, output].indexOf(output), OUTPUTS.indexOf("raw")] : [];
    this.#nodes.switches.forEach(({ gain }, n) => this.#speaker.glide(gain, (n === chosen) * cleaning + (n === raw) * (1 - cleaning)));
  }

  // Schedule whatever every output now has. Being late or far ahead, as clocks drift, costs one short fade.
  feed(tracks) {
    if (!this.#output || !this.#speaker.running) return;
    const { context } = this.#speaker;
    const played = [...new Set([...OUTPUTS, this.#output])].map((name) => tracks.of(name));
    const end = Math.min(...played.map((track) => track.end)) - HALF;
    const [now, rate] = [context.currentTime, PLAYED_RATE];
    const jumped = this.#position === null || end < this.#position || end - this.#position > MOST_PIECE_S * RATE;
    const [from, lead] = [jumped ? end : this.#position, this.#frame / rate - now];
    this.#position = end;
    if (end === from || lead > MOST_LEAD_S) return;
    const { gain } = this.#nodes.fader;
    if (lead < 4 * FADE_S || from !== this.#nodes.reached) {
      if (from === this.#nodes.reached) this.#leadS = Math.min(this.#leadS + LEAD_STEP_S, LONGEST_LEAD_S);
      this.#frame = Math.ceil((now + Math.max(this.#leadS, lead + FADE_S)) * rate);
      gain.setValueAtTime(0, this.#frame / rate).linearRampToValueAtTime(1, this.#frame / rate + FADE_S);
    } else {
      gain.cancelScheduledValues(this.#frame / rate - 1.1 * FADE_S);
    }
    const buffer = context.createBuffer(CHANNELS, UP * (end - from), rate);
    played.forEach((track, n) => upsample((at) => track.at(at), from, buffer.getChannelData(n)));
    const source = new AudioBufferSourceNode(context, { buffer });
    source.connect(this.#nodes.splitter);
    source.start(this.#frame / rate);
    this.#frame += buffer.length;
    this.#nodes.reached = end;
    // Withdrawn if more sound comes in time. A click could be taken for a crackle.
    gain.setValueAtTime(1, this.#frame / rate - FADE_S).linearRampToValueAtTime(0, this.#frame / rate);
  }

  #build() {
    const { context, input } = this.#speaker;
    const splitter = new ChannelSplitterNode(context, { numberOfOutputs: CHANNELS });
    const switches = Array.from({ length: CHANNELS }, () => new GainNode(context, { gain: 0 }));
    const fader = new GainNode(context, { gain: 0 });
    switches.forEach((node, n) => splitter.connect(node, n).connect(fader));
    fader.connect(input);
    return { splitter, switches, fader, reached: null };
  }
}
