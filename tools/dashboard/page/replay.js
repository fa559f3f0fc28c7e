// Plays the sound that is on the screen.

import { FADE_S, PLAYED_RATE, UP, upsample } from "./speaker.js";
import { RATE } from "./track.js";
import { halfSpeed } from "./vocoder.js";

const REST_S = 0.4; // between rounds, so that the join cannot be taken for an early beat
const [WINDOW, LUNG_WINDOW] = [256, 128];
const EDGE = 0.015 * RATE; // samples over which the sound fades at an end or a gap; a click could pass for a crackle

export class Replay {
  #speaker;
  #playing = null;

  constructor(speaker) {
    this.#speaker = speaker;
  }

  // The sample time that is sounding, or null.
  get cursor() {
    if (!this.#playing) return null;
    const { from, to, speed, startedAt, source, loop } = this.#playing;
    const { currentTime, outputLatency = 0 } = this.#speaker.context;
    const played = Math.max(currentTime - outputLatency - startedAt, 0);
    const t = from + speed * (loop ? played % source.buffer.duration : played);
    return t < to ? t : null;
  }

  // It carries on if nothing has changed, and from the same place if only the way of playing has.
  play(wanted, onEnd) {
    const before = this.#playing;
    if (before && Object.keys(wanted).every((key) => wanted[key] === before[key])) return;
    const { tracks, output, cleaning, from, to, speed, loop } = wanted;
    const offset = before?.from === from && before.to === to ? ((this.cursor ?? from) - from) / speed : 0;
    this.stop();
    const { context, input } = this.#speaker;
    const [chosen, raw] = [output, "raw"].map((name) => tracks.of(name).slice(Math.round(from * RATE), Math.round(to * RATE)));
    let samples = faded(chosen.map((value, n) => value + (1 - cleaning) * (raw[n] - value || 0)));
    if (speed < 1) samples = halfSpeed(samples, output === "lung" ? LUNG_WINDOW : WINDOW);
    const buffer = context.createBuffer(1, UP * (samples.length + REST_S * RATE), PLAYED_RATE);
    upsample((n) => samples[n], 0, buffer.getChannelData(0));
    const [source, fader] = [new AudioBufferSourceNode(context, { buffer, loop }), new GainNode(context, { gain: 0 })];
    source.connect(fader).connect(input);
    source.onended = onEnd;
    source.start(0, offset);
    this.#speaker.glide(fader.gain, 1);
    this.#playing = { ...wanted, source, fader, startedAt: context.currentTime - offset };
  }

  stop() {
    if (!this.#playing) return;
    const { source, fader } = this.#playing;
    this.#speaker.glide(fader.gain, 0);
    source.onended = () => fader.disconnect();
    source.stop(this.#speaker.context.currentTime + 10 * FADE_S);
    this.#playing = null;
  }
}

// Without its offset from zero, and silent where there is no sound.
function faded(samples) {
  const known = samples.filter((value) => !Number.isNaN(value));
  const mean = known.reduce((sum, value) => sum + value, 0) / known.length;
  const out = samples.map((value) => value - mean || 0);
  for (const [first, step] of [[0, 1], [samples.length - 1, -1]]) {
    for (let n = first, since = 0; n >= 0 && n < samples.length; n += step) {
      since = Number.isNaN(samples[n]) ? 0 : since + 1;
      if (since < EDGE) out[n] *= since / EDGE;
    }
  }
  return out;
}
