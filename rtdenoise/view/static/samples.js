// The newest samples of one channel, addressed by their index in the stream.

export const RAW = 0;
export const CLEAN = 1;
const KEEP_S = 120; // a whole sweep of a very wide screen at the lowest speed

export class Samples {
  constructor(fs, unit) {
    this.fs = fs;
    this.unit = unit;
    this.size = Math.ceil(KEEP_S * fs);
    this.lanes = [new Float64Array(this.size), new Float64Array(this.size)];
    this.flagged = new Uint8Array(this.size); // 1 where the lead was off or saturated
    this.start = this.end = 0;
  }

  /** Add raw and clean values, in turn, from index `first` on. What was skipped is a gap. */
  append(first, pairs, flagged) {
    if (this.start === this.end || first - this.end >= this.size) this.start = this.end = first;
    while (this.end < first) this.put(NaN, NaN, false);
    for (let i = 0; i < pairs.length; i += 2) this.put(pairs[i], pairs[i + 1], flagged);
    this.start = Math.max(this.start, this.end - this.size);
  }

  put(raw, clean, flagged) {
    const at = this.end++ % this.size;
    this.lanes[RAW][at] = Number.isFinite(raw) ? raw : NaN;
    this.lanes[CLEAN][at] = Number.isFinite(clean) ? clean : NaN;
    this.flagged[at] = flagged;
  }

  /** The lowest and highest value between two times, in seconds ago; null if all are missing. */
  range(lane, from, to = 0) {
    const values = this.lanes[lane];
    const stop = this.end - Math.round(to * this.fs);
    let low = Infinity;
    let high = -Infinity;
    for (let i = Math.max(this.start, this.end - Math.round(from * this.fs)); i < stop; i++) {
      const value = values[i % this.size];
      if (value < low) low = value;
      if (value > high) high = value;
    }
    return low <= high ? { low, high } : null;
  }

  get seconds() {
    return (this.end - this.start) / this.fs;
  }

  copy() {
    return Object.assign(Object.create(Samples.prototype), structuredClone({ ...this }));
  }
}
