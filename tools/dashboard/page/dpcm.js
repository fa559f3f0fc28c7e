// Decodes the compact sound of a slow link. stream/network/dpcm.py describes it.

const [FRAME, SEEDS, HEAD] = [640, 3, 17];

// Fills `samples` from the DataView `bytes`, and returns the offset after them.
export function decode(bytes, offset, samples) {
  for (let start = 0; start < samples.length; start += FRAME) {
    const [size, step, order] = [Math.min(samples.length - start, FRAME), bytes.getFloat32(offset, true), bytes.getUint8(offset + 4)];
    const sums = new Float64Array(order);
    for (let n = 0; n < size; n++) {
      let value = n < SEEDS ? bytes.getInt32(offset + 5 + 4 * n, true) : bytes.getInt8(offset + HEAD + n - SEEDS);
      for (let k = 0; k < order; k++) value = sums[k] += value;
      samples[start + n] = step * value;
    }
    offset += HEAD + Math.max(size - SEEDS, 0);
  }
  return offset;
}
