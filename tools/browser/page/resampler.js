// On the audio thread: the first channel, at 4000 Hz through a windowed sinc, in numbered chunks.

const [RATE, CHUNK, CUTOFF_HZ] = [4000, 400, 1850];
const [HALF, FINE] = [32, 256]; // output samples that the filter reaches each way; table entries for each

const KERNEL = Float32Array.from({ length: HALF * FINE + 2 }, (_, n) => {
  const [lag, turn] = [(2 * Math.PI * CUTOFF_HZ * n) / (RATE * FINE), (Math.PI * Math.min(n / FINE, HALF)) / HALF];
  const blackman = 0.42 + 0.5 * Math.cos(turn) + 0.08 * Math.cos(2 * turn);
  return ((2 * CUTOFF_HZ) / sampleRate) * blackman * (n ? Math.sin(lag) / lag : 1);
});

registerProcessor("resampler", class extends AudioWorkletProcessor {
  #ring = new Float32Array(1 << 14);
  #chunk = new Int16Array(CHUNK);
  #taken = 0;
  #made = 0;
  #peak = 0;

  process([[samples = []]]) {
    const [ring, mask, ratio] = [this.#ring, this.#ring.length - 1, sampleRate / RATE];
    for (const sample of samples) {
      ring[this.#taken++ & mask] = sample;
      this.#peak = Math.max(this.#peak, Math.abs(sample));
    }
    while ((this.#made + HALF) * ratio < this.#taken - 1) {
      const centre = this.#made * ratio;
      let sum = 0;
      for (let n = Math.ceil(centre - HALF * ratio); n <= centre + HALF * ratio; n++) {
        const place = (Math.abs(n - centre) / ratio) * FINE;
        const entry = Math.floor(place);
        sum += ring[n & mask] * (KERNEL[entry] + (place - entry) * (KERNEL[entry + 1] - KERNEL[entry]));
      }
      this.#chunk[this.#made++ % CHUNK] = Math.max(Math.min(Math.round(32768 * sum), 32767), -32768);
      if (this.#made % CHUNK === 0) {
        this.port.postMessage({ first: this.#made - CHUNK, samples: this.#chunk, peak: this.#peak });
        this.#peak = 0;
      }
    }
    return true;
  }
});
