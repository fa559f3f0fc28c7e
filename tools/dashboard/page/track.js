// The recent past of a signal. What never arrived is NaN, and so can never be drawn as silence.

export const RATE = 4000;
export const PEAK_RATE = RATE / 64;
export const OUTPUTS = ["raw", "clean", "heart", "lung"];
export const ECG = "ecg"; // a further output, where there is a lead

export class Track {
  start = 0;
  end = 0;

  constructor(capacity) {
    this.ring = new Float32Array(capacity);
  }

  at(n) {
    return n >= this.start && n < this.end ? this.ring[n % this.ring.length] : NaN;
  }

  write(first, samples) {
    const size = this.ring.length;
    if (this.start === this.end || first < this.end - 1) this.start = this.end = first;
    for (let n = Math.max(this.end, first - size); n < first; n++) this.ring[n % size] = NaN;
    // Two messages may each hold a part of one peak.
    const shared = first < this.end ? this.at(first) : -Infinity;
    for (let n = 0; n < samples.length; n++) this.ring[(first + n) % size] = samples[n];
    if (shared > samples[0]) this.ring[first % size] = shared;
    this.end = first + samples.length;
    this.start = Math.max(this.start, this.end - size);
  }

  // The lowest and highest of the samples from `from` up to `to`, or null if there are none.
  range(from, to) {
    let [low, high] = [Infinity, -Infinity];
    const [ring, count] = [this.ring, Math.min(to, this.end) - Math.max(from, this.start)];
    for (let n = 0, at = Math.max(from, this.start) % ring.length; n < count; n++) {
      const value = ring[at];
      if (value < low) low = value;
      if (value > high) high = value;
      if (++at === ring.length) at = 0;
    }
    return low <= high ? [low, high] : null;
  }

  slice(from, to) {
    return Float32Array.from({ length: Math.max(to - from, 0) }, (_, n) => this.at(from + n));
  }
}

// A track for each output, made when it is first named.
export class Tracks {
  #tracks = new Map();

  constructor(capacity) {
    this.capacity = capacity;
  }

  of(output) {
    if (!this.#tracks.has(output)) this.#tracks.set(output, new Track(this.capacity));
    return this.#tracks.get(output);
  }
}
