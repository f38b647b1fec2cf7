// The vertical scale: one gain for both traces, so that they compare, and a centre for each.
// Neither filters anything: a change redraws the whole sweep, and so never looks like a step.

import { CLEAN, RAW } from "./samples.js";
import { millivolts } from "./units.js";

const PIECE_S = 2; // long enough to hold a beat
const PIECES = 4;
// Automatic gain is limited, or it would enlarge the noise of asystole into a rhythm.
const MAX_MM_PER_MV = 20;
const MAX_GROWTH = 4; // without a voltage to go by: over the gain that suited the signal before

/** The gain menu for a unit, as [value, text]. */
export function gainOptions(unit) {
  if (millivolts(unit) === null) {
    return [["auto", "Auto"], ["fit", "Fit"], ...[0.25, 0.5, 1, 2, 4].map((x) => [x, `Hold ×${x}`])];
  }
  return [["auto", "Auto"], ["fit", "Fit"], ...[2.5, 5, 10, 20, 40].map((x) => [x, `${x} mm/mV`])];
}

export class Scale {
  constructor() {
    this.choice = "auto";
    this.reset();
  }

  /** Forget the signal so far. */
  reset() {
    this.gain = null; // mm per unit
    this.fitted = null; // the last automatic gain
    this.largest = 0; // the greatest height that the signal has kept up
    this.centres = [null, null];
  }

  choose(choice) {
    this.choice = choice;
    this.largest = 0;
  }

  /** Follow the signal, for lanes `laneMm` high that show the last `seconds`. */
  update(samples, laneMm, seconds) {
    const mv = millivolts(samples.unit);
    const fixed = Number(this.choice);
    if (!fixed || this.fitted === null) this.fit(samples, laneMm, mv);
    this.gain = fixed ? fixed * (mv ?? this.fitted ?? 1) : (this.fitted ?? 10 * (mv ?? 0.1));
    for (const lane of [RAW, CLEAN]) this.centre(samples, lane, laneMm / this.gain, seconds);
  }

  fit(samples, laneMm, mv) {
    const heights = [];
    for (let piece = 0; piece < PIECES; piece++) {
      const ranges = [RAW, CLEAN].map((l) => samples.range(l, (piece + 1) * PIECE_S, piece * PIECE_S));
      if (ranges[RAW]) heights.push(Math.max(...ranges.map((r) => (r ? r.high - r.low : 0))));
    }
    heights.sort((a, b) => b - a);
    if (heights.length === PIECES) this.largest = Math.max(this.largest, heights.at(-1));
    // The tallest piece may be an electrode's step; the next one is the signal.
    let height = heights[heights.length === PIECES ? 1 : 0];
    if (this.choice !== "fit") {
      height = Math.max(height, mv === null ? this.largest / MAX_GROWTH : 0);
    }
    const limit = mv !== null && this.choice !== "fit" ? MAX_MM_PER_MV * mv : Infinity;
    const room = Math.min(laneMm / height, limit / 0.7);
    if (!(room > 0 && room < Infinity)) return;
    // Wide apart, so that the gain does not hunt between two steps.
    const kept = this.fitted <= Math.min(0.95 * room, limit) && this.fitted > 0.3 * room;
    if (!kept) this.fitted = step(0.7 * room, mv);
  }

  centre(samples, lane, span, seconds) {
    const ranges = [seconds, PIECE_S, PIECE_S / 4].map((s) => samples.range(lane, s));
    const range = ranges.find((r) => r && r.high - r.low < span) ?? ranges[1];
    if (!range) return;
    const middle = (range.low + range.high) / 2;
    const spare = (span - (range.high - range.low)) / 2;
    const tolerance = spare > 0 ? Math.min(spare, span / 6) : span / 4;
    const centre = this.centres[lane];
    if (centre === null || Math.abs(middle - centre) > tolerance) this.centres[lane] = middle;
  }
}

/** The highest round gain up to `gain`: 10 mm/mV doubled or halved, or 1, 2 or 5 units a square. */
function step(gain, mv) {
  if (mv !== null) return 10 * mv * 2 ** Math.floor(Math.log2(gain / (10 * mv)) + 1e-9);
  const perSquare = 5 / gain;
  const decade = 10 ** Math.floor(Math.log10(perSquare));
  return 5 / (decade * ([1, 2, 5].find((x) => x * decade >= perSquare) ?? 10));
}
