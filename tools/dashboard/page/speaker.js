// The way to the headphones: the tone, the volume and a limiter. An AudioWorklet is not used, since browsers withhold it
// from a page served over plain HTTP.

import { changes } from "./dom.js";
import { Tone } from "./tone.js";
import { RATE } from "./track.js";

export const [UP, HALF, FADE_S] = [4, 12, 0.005];
export const PLAYED_RATE = UP * RATE;
const CEILING = 0.5;

const FILTERS = Array.from({ length: UP }, (_, phase) => Float64Array.from({ length: 2 * HALF }, (_, tap) => {
  const lag = Math.PI * (tap + 1 - HALF - phase / UP);
  const blackman = 0.42 + 0.5 * Math.cos(lag / HALF) + 0.08 * Math.cos((2 * lag) / HALF);
  return blackman * (lag ? Math.sin(lag) / lag : 1);
}));

// Fills `out` from sample `from` on. `at` gives a sample, or NaN.
export function upsample(at, from, out) {
  const samples = Float32Array.from({ length: out.length / UP + 2 * HALF }, (_, n) => at(from + 1 - HALF + n) || 0);
  for (let n = 0; n < out.length; n++) {
    const [filter, first] = [FILTERS[n % UP], Math.floor(n / UP)];
    let sum = 0;
    for (let tap = 0; tap < 2 * HALF; tap++) sum += filter[tap] * samples[first + tap];
    out[n] = sum;
  }
}

export class Speaker {
  context = null;
  input = null;
  #volume = null;
  #volumeDb = 0;
  #tone = null;
  #toneChanged = changes();

  constructor() {
    // An iPad interrupts the sound for a call or a locked screen, and may resume only from a touch.
    for (const type of ["visibilitychange", "pointerup", "keydown"]) document.addEventListener(type, () => this.#resume());
  }

  get running() {
    return this.context?.state === "running";
  }

  // A browser allows sound only if this is first called from a click or a key.
  open() {
    if (navigator.audioSession) navigator.audioSession.type = "playback"; // or an iPad in silent mode plays nothing
    if (!this.context) this.#build();
    this.#resume();
  }

  set volumeDb(decibels) {
    this.#volumeDb = decibels;
    if (this.context) this.glide(this.#volume.gain, 10 ** (decibels / 20));
  }

  set tone(wanted) {
    if (this.#tone && this.#toneChanged(...Object.values(wanted))) this.#tone.choose(wanted);
  }

  glide(parameter, value) {
    parameter.setTargetAtTime(value, this.context.currentTime, FADE_S);
  }

  #resume() {
    if (this.context && !this.running) this.context.resume().catch(() => {}); // refused while the interruption lasts
  }

  #build() {
    const context = (this.context = new AudioContext({ sampleRate: PLAYED_RATE }));
    this.input = new BiquadFilterNode(context, { type: "highpass", frequency: 5, Q: -3 });
    this.#volume = new GainNode(context, { gain: 10 ** (this.#volumeDb / 20) });
    this.#tone = new Tone(context, (parameter, value) => this.glide(parameter, value));
    this.input.connect(this.#tone.input);
    this.#tone.output
      .connect(this.#volume)
      .connect(new DynamicsCompressorNode(context, { threshold: -8, knee: 0, ratio: 20, attack: 0, release: 0.15 }))
      .connect(new GainNode(context, { gain: 0.59 / CEILING })) // 0.59 takes back the compressor's own make-up gain
      .connect(new WaveShaperNode(context, { curve: Float32Array.of(-CEILING, CEILING) }))
      .connect(context.destination);
  }
}
