// The measures that figures show, and how a reading that misses the tolerance is worded.

import { element } from "../dom.js";
import { brief, compact, percent } from "../format.js";

const inBasisPoints = (value, digits = 4) => `${brief(1e4 * value, digits)} bp`;

export const MEASURES = {
  price: { name: "Price", axis: "Price B", format: compact },
  credit_spread: { name: "Spread", axis: "Credit spread", format: inBasisPoints },
  duration: { name: "Duration", axis: "Duration (years)", format: brief },
};

/** No scale spans less than this, or it would blow numerical noise up into a shape. */
export const narrowestSpan = (measure, face) => 1e-3 * (measure === "price" ? face : 1);

/** Whether a point's error estimate misses the tolerance. On the user's own grid there is none. */
export const misses = (error, tolerance) =>
  tolerance !== null && error !== undefined && (error === null || error > tolerance);

export function reading(value, error, { format }, tolerance) {
  const text = value === null ? "undefined" : format(value);
  if (!misses(error, tolerance)) return text;
  return `${text} (price error ${error === null ? "unknown" : `${brief(error, 2)} bp`})`;
}

/** The sentence under a figure some of whose points miss the tolerance. */
export function doubtNote(mark, errors, tolerance) {
  const missed = errors.filter((error) => misses(error, tolerance));
  if (!missed.length) return null;
  const worst = missed.reduce((most, error) => Math.max(most, error ?? 0), 0);
  const share = percent(missed.length / errors.length, 2);
  const size = worst ? `, with estimated errors up to ${brief(worst, 2)} bp` : "";
  return element(
    "p",
    { class: "doubt" },
    `${mark}: ${share} of points miss ${tolerance} bp${size}.`,
  );
}
