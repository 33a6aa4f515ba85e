// Numbers as text.

/** At most this many significant digits, without trailing zeros. */
export function brief(value, digits = 5) {
  const size = Math.abs(Number(value.toPrecision(digits)));
  if (size >= 1e15 || (size > 0 && size < 1e-4)) {
    return Number(value.toPrecision(digits)).toExponential();
  }
  return (value || 0).toLocaleString("en-US", { maximumSignificantDigits: digits });
}

/** As `brief`, with millions and more in the units that a field accepts. */
export function compact(value, digits = 5) {
  const units = Object.entries({ tn: 1e12, bn: 1e9, m: 1e6 });
  const [unit, size] = units.find(([, least]) => Math.abs(value) >= least) ?? ["", 1];
  return brief(value / size, digits) + unit;
}

/** What rounds to zero has no sign. */
export function fixed(value, decimals) {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en-US", { ...digits, signDisplay: "negative" });
}

export const percent = (value, digits = 4) => `${brief(100 * value, digits)}%`;

export const basisPoints = (value) => `${fixed(1e4 * value, Math.abs(value) < 0.1 ? 1 : 0)} bp`;

/** To a tenth of a bp of the face, or finer. */
export function money(value, face) {
  if (face < 10) return value.toPrecision(7);
  return fixed(value, face <= 1e4 ? 4 : 2);
}
