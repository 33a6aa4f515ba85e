// Chooses the points at which curves and the heat map are read.

const POINTS_IN_TIME = 320;
// Prices and spreads turn fastest just before maturity.
const POINTS_IN_LAST_PERIOD = 48;
const HEAT_COLUMNS = 120;

export function spaced(min, max, count) {
  const at = (index) => (index === count - 1 ? max : min + ((max - min) * index) / (count - 1));
  return Array.from({ length: count }, (_, index) => at(index));
}

/** The periods between payment dates, each with its share of `total` points. */
function periods(dates, total, fewest) {
  return dates.map((end, index) => {
    const start = dates[index - 1] ?? 0;
    const share = Math.round((total * (end - start)) / dates.at(-1));
    return { start, end, count: Math.max(fewest, share) };
  });
}

/** Times that hold both sides of each jump: the payment date, and an instant after it. */
export function timeline(dates) {
  return periods(dates, POINTS_IN_TIME, 4).flatMap(({ start, end, count }) => {
    // The API takes times within 1e-10 years of a payment as its date.
    const instant = start && Math.max(5e-10, 1e-7 * (end - start));
    const fewest = end === dates.at(-1) ? POINTS_IN_LAST_PERIOD : 0;
    return spaced(start + instant, end, Math.max(count, fewest));
  });
}

/** The edges of the heat map's columns, none of which spans a payment date. */
export function columnEdges(dates) {
  const inner = ({ start, end, count }) => spaced(start, end, count + 1).slice(1);
  return [0, ...periods(dates, HEAT_COLUMNS, 1).flatMap(inner)];
}

export const centres = (edges) => edges.slice(1).map((edge, index) => (edge + edges[index]) / 2);
