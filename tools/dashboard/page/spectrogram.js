// A spectrogram on a square-root frequency axis, which gives heart sounds room and still shows a wheeze.

import { REVERSED, SIZE, hann, transform } from "./fft.js";
import { RATE } from "./track.js";

const [WINDOW, ROWS, TOP_HZ] = [192, 96, 1600];
const [RANGE_DB, MOST_COLUMNS] = [56, 500];
// Lightness rises all the way, so it reads without colour.
const STOPS = [[11, 17, 23], [38, 34, 92], [126, 48, 128], [219, 88, 92], [250, 170, 88], [253, 246, 200]];

const table = (length, at) => Array.from({ length }, (_, n) => at(n));
const TAPER = hann(WINDOW);
const BINS = table(ROWS, (row) => ((1 - (row + 0.5) / ROWS) ** 2 * TOP_HZ * SIZE) / RATE);
const PALETTE = new Uint32Array(Uint8Array.from(table(256, (level) => {
  const place = (level / 256) * (STOPS.length - 1);
  const [from, to] = STOPS.slice(Math.floor(place));
  return [...from.map((value, k) => value + (to[k] - value) * (place % 1)), 255];
}).flat()).buffer);

export const heightOf = (hz) => Math.sqrt(hz / TOP_HZ);

const [real, imaginary] = [new Float64Array(SIZE), new Float64Array(SIZE)];

// Decibels in each row, from the top, around sample `centre`; null where any sound is missing.
function column(track, centre) {
  real.fill(0);
  imaginary.fill(0);
  for (let n = 0; n < WINDOW; n++) real[REVERSED[n]] = TAPER[n] * track.at(centre - WINDOW / 2 + n);
  if (real.some(Number.isNaN)) return null;
  transform(real, imaginary);
  const power = (bin) => (real[bin] ** 2 + imaginary[bin] ** 2) * (4 / WINDOW) ** 2;
  return Float32Array.from(BINS, (bin) => {
    const [below, part] = [Math.floor(bin), bin % 1];
    return 10 * Math.log10(power(below) * (1 - part) + power(below + 1) * part + 1e-20);
  });
}

export class Spectrogram {
  #columns = new Map(); // by centre; only those in view
  #canvas = document.createElement("canvas");
  #track = null;

  // Draws samples `from` to `to` into `box`. A tone of amplitude `peak` is the brightest.
  draw(pen, box, track, from, to, peak) {
    const hop = Math.ceil((to - from) / MOST_COLUMNS - 1e-6);
    const [first, count] = [Math.floor(from / hop), MOST_COLUMNS + 2];
    const known = track === this.#track ? this.#columns : new Map();
    [this.#columns, this.#track] = [new Map(), track];
    const image = new ImageData(count, ROWS);
    const [pixels, floor] = [new Uint32Array(image.data.buffer), 20 * Math.log10(peak) - 4 - RANGE_DB];
    for (let x = 0; x < count; x++) {
      const centre = (first + x) * hop;
      if (centre < track.start || centre + WINDOW / 2 > track.end) continue;
      const levels = known.has(centre) ? known.get(centre) : column(track, centre);
      this.#columns.set(centre, levels);
      for (let row = 0; levels && row < ROWS; row++) {
        pixels[row * count + x] = PALETTE[Math.max(0, Math.min(255, ((levels[row] - floor) * 256) / RANGE_DB)) | 0];
      }
    }
    if (this.#canvas.width !== count) Object.assign(this.#canvas, { width: count, height: ROWS });
    this.#canvas.getContext("2d").putImageData(image, 0, 0);
    const scale = box.width / (to - from);
    pen.drawImage(this.#canvas, box.x + ((first - 0.5) * hop - from) * scale, box.y, count * hop * scale, box.height);
  }
}
