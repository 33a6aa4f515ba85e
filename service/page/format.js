// Numbers as text.

/** At most this many significant digits, without trailing zeros. */
export function brief(value, digits = 5) {
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size >= 1e7 || (size > 0 && size < 1e-4) ? rounded.toExponential() : String(rounded);
}

export const percent = (value, digits = 4) => `${brief(100 * value, digits)}%`;

/** Four decimals for a face from 10 to 100,000, and no less detail for any other. */
export function money(value, face) {
  return face >= 10 && face <= 1e5 ? value.toFixed(4) : value.toPrecision(7);
}
