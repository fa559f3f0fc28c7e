// Half speed at the same pitch: a phase vocoder with identity phase locking (Laroche and Dolson, 1999).
// A browser's own way repeats short pieces of the sound, which would make one S2 sound split.

import { REVERSED, SIZE, hann, transform } from "./fft.js";

const BINS = SIZE / 2 + 1;

// `length` is the window's, in samples: long for low sounds, and short for clicks.
export function halfSpeed(samples, length) {
  const [taper, hop, half] = [hann(length), length / 8, length / 2];
  const [real, imaginary] = [new Float64Array(SIZE), new Float64Array(SIZE)];
  const [size, phase] = [new Float64Array(BINS), new Float64Array(BINS)];
  const out = new Float32Array(2 * samples.length);
  for (let centre = -half; centre < samples.length + half; centre += hop) {
    real.fill(0);
    imaginary.fill(0);
    for (let n = -half; n < half; n++) real[REVERSED[n & (SIZE - 1)]] = taper[n + half] * (samples[centre + n] ?? 0);
    transform(real, imaginary);
    for (let k = 0; k < BINS; k++) [size[k], phase[k]] = [Math.hypot(real[k], imaginary[k]), Math.atan2(imaginary[k], real[k])];
    // At exactly half speed a peak's phase is simply doubled. The bins around it keep their phases against it.
    real.fill(0);
    imaginary.fill(0);
    for (let from = 1, to = 1; from < BINS - 1; from = to) {
      while (to < BINS - 2 && size[to + 1] >= size[to]) to++;
      const peak = to++;
      while (to < BINS - 1 && size[to] < size[to - 1]) to++;
      for (let k = from; k < to; k++) {
        real[REVERSED[k]] = size[k] * Math.cos(phase[k] + phase[peak]);
        imaginary[REVERSED[k]] = -size[k] * Math.sin(phase[k] + phase[peak]); // conjugated, for the inverse
      }
    }
    transform(real, imaginary);
    // Only half of the spectrum was filled, and the squares of the tapers add up to 1.5.
    for (let n = Math.max(-half, -2 * centre); n < half && 2 * centre + n < out.length; n++) {
      out[2 * centre + n] += (taper[n + half] * real[n & (SIZE - 1)] * 2) / (1.5 * SIZE);
    }
  }
  return out;
}
