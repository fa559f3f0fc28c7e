// The listener's filters, and the shift for small speakers. stream/listen/tone.py does the same for --listen.

import { FILTERS, HILBERT_POLES_HZ, SHIFT_HZ } from "./findings.js";

const BUTTERWORTH_Q_DB = [-5.333, 2.323]; // the two sections of a fourth order, as Web Audio states their Q

// Each stage is a pair of an input and an output node, and every choice runs all the time, so that switching is smooth.
export class Tone {
  #glide; #filters; #shifts;

  constructor(context, glide) {
    const through = () => Array(2).fill(new GainNode(context));
    const filters = Object.entries(FILTERS).map(([name, band]) => [name, band ? butterworth(context, ...band) : through()]);
    [this.input, this.output, this.#glide] = [new GainNode(context), new GainNode(context), glide];
    const filtered = new GainNode(context);
    this.#filters = switches(this.input, filters, filtered);
    this.#shifts = switches(filtered, [[false, through()], [true, shifter(context)]], this.output);
  }

  choose({ filter, smallSpeaker }) {
    for (const [name, { gain }] of this.#filters) this.#glide(gain, Number(name === filter));
    for (const [shifted, { gain }] of this.#shifts) this.#glide(gain, Number(shifted === smallSpeaker));
  }
}

function switches(input, stages, output) {
  return stages.map(([name, [first, last]]) => {
    const gate = new GainNode(input.context, { gain: 0 });
    input.connect(first);
    last.connect(gate).connect(output);
    return [name, gate];
  });
}

function chain(nodes) {
  return [nodes[0], nodes.reduce((from, to) => from.connect(to))];
}

function butterworth(context, type, frequency) {
  return chain(BUTTERWORTH_Q_DB.map((Q) => new BiquadFilterNode(context, { type, frequency, Q })));
}

// Single-sideband modulation: two all-pass chains, 90° apart, times a sine and a cosine.
function shifter(context) {
  const [input, output, startAt] = [new GainNode(context), new GainNode(context), context.currentTime + 0.1];
  [{ real: [0, 0], imag: [0, -1] }, { real: [0, 1], imag: [0, 0] }].forEach((wave, branch) => {
    const [first, last] = chain(HILBERT_POLES_HZ.filter((_, n) => n % 2 === branch).map((hz) => {
      const c = (Math.PI * hz - context.sampleRate) / (Math.PI * hz + context.sampleRate);
      return new IIRFilterNode(context, { feedforward: [c, 1], feedback: [1, c] });
    }));
    const carrier = new OscillatorNode(context, { frequency: SHIFT_HZ, periodicWave: new PeriodicWave(context, wave) });
    const product = new GainNode(context, { gain: 0 });
    input.connect(first);
    last.connect(product).connect(output);
    carrier.connect(product.gain);
    carrier.start(startAt);
  });
  return [input, output];
}
