// The screen: an ECG grid, and two traces that a moving gap overwrites from left to right.
// Lengths are in device pixels.

import { CLEAN, RAW } from "./samples.js";
import { millivolts } from "./units.js";

const CSS_PX_PER_MM = 96 / 25.4;
const MARGIN_MM = 5; // holds the 1 mV mark
const ERASE_MM = 4;

export class Sweep {
  constructor(gridCanvas, traceCanvas, onResize) {
    this.grid = gridCanvas.getContext("2d");
    this.pen = traceCanvas.getContext("2d");
    const style = getComputedStyle(traceCanvas);
    const names = ["grid-fine", "grid-bold", "raw", "clean", "warning", "muted"];
    this.colours = Object.fromEntries(names.map((n) => [n, style.getPropertyValue(`--${n}`)]));
    this.resize();
    new ResizeObserver(() => {
      this.resize();
      onResize();
    }).observe(traceCanvas);
  }

  get laneMm() {
    return this.height / 2 / this.mm;
  }

  /** How long one sweep lasts at `speed` mm/s. */
  seconds(speed) {
    return Math.max(1, Math.floor(this.width / this.mm) - MARGIN_MM) / speed;
  }

  resize() {
    this.ratio = devicePixelRatio;
    this.mm = Math.max(2, Math.round(CSS_PX_PER_MM * this.ratio)); // whole, for an even grid
    this.width = Math.round(this.pen.canvas.clientWidth * this.ratio);
    this.height = Math.round(this.pen.canvas.clientHeight * this.ratio);
    for (const { canvas } of [this.grid, this.pen]) {
      canvas.width = this.width;
      canvas.height = this.height;
    }
    this.drawn = null;
    this.drawGrid();
  }

  drawGrid() {
    const { grid, width, height, mm } = this;
    const line = Math.max(1, Math.floor(this.ratio));
    const middle = Math.round(height / 2);
    for (const [colour, step] of [["grid-fine", mm], ["grid-bold", 5 * mm]]) {
      grid.fillStyle = this.colours[colour];
      for (let x = 0; x < width; x += step) grid.fillRect(x, 0, line, height);
      for (let y = middle % step; y < height; y += step) grid.fillRect(0, y, width, line);
    }
    grid.fillRect(0, middle - line, width, 3 * line);
  }

  /** Only the strip that has changed is painted, as the browser may share a small machine. */
  draw(samples, scale, speed) {
    if (this.ratio !== devicePixelRatio) this.resize();
    if (!samples) return;
    const { pen, mm, drawn } = this;
    const { end } = samples;
    const period = this.seconds(speed) * samples.fs; // samples in a sweep; not a whole number
    const step = (speed * mm) / samples.fs;
    const erased = (ERASE_MM * mm) / step;
    const oldest = Math.max(samples.start, Math.ceil(end - period + erased));
    const origin = Math.floor((end - 1) / period) * period; // of the present sweep
    const wrap = Math.max(oldest, Math.ceil(origin));
    // Not a remainder, whose rounding could disagree with `wrap` and join the screen's two edges.
    const xOf = (index) => MARGIN_MM * mm + (index - origin + (index < wrap ? period : 0)) * step;
    let runs = [[oldest, wrap], [wrap, end]];

    const look = [samples, speed, scale.gain, ...scale.centres];
    this.drawn = { look, end };
    pen.save();
    if (drawn?.look.every((part, i) => part === look[i])) {
      const spill = Math.ceil(mm / step) + 1; // samples whose ink can reach another's place
      const from = drawn.end - spill;
      const to = end + erased + spill;
      if (from >= wrap && to < origin + period - 1) {
        pen.beginPath();
        pen.rect(Math.floor(xOf(from)), 0, Math.ceil((to - from) * step), this.height);
        pen.clip();
        runs = [[oldest, Math.min(wrap, oldest + 3 * spill)], [Math.max(wrap, from - 2 * spill), end]];
      }
    }
    pen.clearRect(0, 0, this.width, this.height);
    for (const lane of [RAW, CLEAN]) {
      const middle = (lane + 0.5) * (this.height / 2);
      const yOf = (value) => middle - (value - scale.centres[lane]) * scale.gain * mm;
      const mv = millivolts(samples.unit);
      if (mv !== null) this.drawMark(middle, (scale.gain / mv) * mm);
      for (const [start, stop] of runs) {
        this.shade(samples, lane, start, stop, xOf, step);
        this.drawTrace(samples, lane, start, stop, xOf, yOf);
      }
    }
    pen.fillStyle = this.colours.muted;
    pen.fillRect(Math.round(xOf(end - 1) + 2 * this.ratio), 0, 1, this.height);
    pen.restore();
  }

  /** The calibration pulse, 1 mV high. */
  drawMark(middle, height) {
    if (height > this.height / 2) return;
    const { pen, mm } = this;
    pen.beginPath();
    for (const [x, up] of [[0, -1], [1, -1], [1, 1], [3, 1], [3, -1], [4, -1]]) {
      pen.lineTo(x * mm, middle - (up * height) / 2);
    }
    pen.strokeStyle = this.colours.muted;
    pen.lineWidth = this.ratio;
    pen.stroke();
  }

  /** A band behind each run of missing or flagged samples, visible even if it is of one. */
  shade(samples, lane, start, stop, xOf, step) {
    const { pen } = this;
    const bad = (i) => Number.isNaN(samples.lanes[lane][i]) || samples.flagged[i];
    pen.beginPath();
    for (let i = start; i < stop; i++) {
      const first = i;
      while (i < stop && bad(i % samples.size)) i++;
      if (i === first) continue;
      const width = Math.max((i - first) * step, 2 * this.ratio);
      pen.rect(xOf(first), (lane * this.height) / 2, width, this.height / 2);
    }
    pen.fillStyle = this.colours.warning;
    pen.globalAlpha = 0.2;
    pen.fill();
    pen.globalAlpha = 1;
  }

  /** Where a column of pixels has several samples, the line visits their lowest and highest. */
  drawTrace(samples, lane, start, stop, xOf, yOf) {
    const { pen } = this;
    const values = samples.lanes[lane];
    const at = (i) => values[i % samples.size];
    const top = (lane * this.height) / 2;
    const bottom = top + this.height / 2;
    const line = new Path2D();
    const overflow = new Path2D();
    const tick = 3 * this.ratio;
    let joined = false;
    const visit = (i) => {
      const x = xOf(i);
      const y = yOf(at(i));
      if (y < top) overflow.rect(x - tick / 2, top, tick, tick);
      if (y > bottom) overflow.rect(x - tick / 2, bottom - tick, tick, tick);
      // Clipped, not pressed flat against the edge, where it would look like asystole.
      const near = Math.min(Math.max(y, -this.height), 2 * this.height);
      if (!joined) line.moveTo(x - 0.01, near); // so that a lone sample makes a dot
      line.lineTo(x, near);
      joined = true;
    };
    for (let i = start; i < stop; ) {
      if (Number.isNaN(at(i))) {
        joined = false;
        i++;
        continue;
      }
      const column = Math.floor(xOf(i));
      let low = i;
      let high = i;
      for (; i < stop && Math.floor(xOf(i)) === column && !Number.isNaN(at(i)); i++) {
        if (at(i) < at(low)) low = i;
        if (at(i) > at(high)) high = i;
      }
      visit(Math.min(low, high));
      if (low !== high) visit(Math.max(low, high));
    }
    pen.save();
    pen.beginPath();
    pen.rect(0, top, this.width, bottom - top);
    pen.clip();
    pen.strokeStyle = this.colours[lane === RAW ? "raw" : "clean"];
    pen.lineWidth = (lane === RAW ? 1 : 1.6) * this.ratio;
    pen.lineJoin = pen.lineCap = "round";
    pen.stroke(line);
    pen.fillStyle = this.colours.warning;
    pen.fill(overflow);
    pen.restore();
  }
}
