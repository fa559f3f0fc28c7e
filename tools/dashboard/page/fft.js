// An FFT of one size, in place.

export const SIZE = 512;

const table = (at) => Array.from({ length: SIZE }, (_, n) => at(n));
const COSINES = table((n) => Math.cos((2 * Math.PI * n) / SIZE));
// Item n of the input goes at REVERSED[n], and the output is in order.
export const REVERSED = table((n) => parseInt([...(n + SIZE).toString(2).slice(1)].reverse().join(""), 2));
export const hann = (length) => Float64Array.from({ length }, (_, n) => Math.sin((Math.PI * (n + 0.5)) / length) ** 2);

export function transform(real, imaginary) {
  for (let half = 1; half < SIZE; half *= 2) {
    for (let k = 0; k < half; k++) {
      const turn = (k * SIZE) / (2 * half);
      const [cos, sin] = [COSINES[turn], COSINES[turn + SIZE / 4]];
      for (let a = k, b = k + half; a < SIZE; a += 2 * half, b += 2 * half) {
        const re = real[b] * cos - imaginary[b] * sin;
        const im = real[b] * sin + imaginary[b] * cos;
        real[b] = real[a] - re;
        imaginary[b] = imaginary[a] - im;
        real[a] += re;
        imaginary[a] += im;
      }
    }
  }
}
