// Units as devices spell them, and numbers as the page shows them.

const MILLIVOLTS = [
  [/^(v|volts?)$/i, 1e3],
  [/^(mv|millivolts?)$/i, 1],
  [/^([uµμ]v|microvolts?)$/i, 1e-3],
  [/^(nv|nanovolts?)$/i, 1e-6],
];

/** How many millivolts one `unit` is; null if it is not a voltage. */
export function millivolts(unit) {
  return MILLIVOLTS.find(([pattern]) => pattern.test(unit.trim()))?.[1] ?? null;
}

/** A number to three significant digits. */
export function brief(value) {
  return String(Number(value.toPrecision(3)));
}

/** An amplitude as [number, unit], in µV or mV if `unit` is a voltage. */
export function amplitude(value, unit) {
  const factor = millivolts(unit);
  if (factor === null) return [brief(value), unit.slice(0, 16) || "units"];
  const mv = value * factor;
  return mv < 0.9995 ? [brief(Math.round(mv * 1e4) / 10), "µV"] : [brief(mv), "mV"];
}
