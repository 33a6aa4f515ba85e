// What curves and the heat map share: uPlot's axes, a readout by pointer or keys, and doubt.

import { element } from "./dom.js";
import { brief, percent } from "./format.js";

const FONT = `11px ${getComputedStyle(document.documentElement).fontFamily}`;
const KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const PIXELS_A_KEY = 4;

export const MEASURES = {
  price: { name: "Price", axis: "Price B", format: brief },
  credit_spread: { name: "Spread", axis: "Credit spread", format: percent },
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

/**
 * Axes `x` and `y`, each {label, range, format}, around what `draw(context, toX, toY)` paints.
 * `read(x, y)` words the values under the cursor. The plot lives until `signal` is aborted.
 */
export function plot({ x, y, description, draw, read, signal }) {
  const label = `${description}. Arrow keys read values.`;
  const host = element("div", { class: "plot", tabindex: 0, role: "img", "aria-label": label });
  const readout = element("p", { class: "readout", "aria-live": "polite" });

  function paint(chart) {
    const { ctx, bbox } = chart;
    const ratio = uPlot.pxRatio;
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left - 2 * ratio, bbox.top, bbox.width + 4 * ratio, bbox.height + ratio);
    ctx.clip();
    draw(
      ctx,
      (at) => chart.valToPos(at, "x", true),
      (at) => chart.valToPos(at, "y", true),
    );
    ctx.restore();
  }

  function showReading(chart) {
    const { left, top } = chart.cursor;
    readout.textContent = left < 0 ? "" : read(chart.posToVal(left, "x"), chart.posToVal(top, "y"));
  }

  const options = {
    width: 300,
    height: 200,
    padding: [8, 12, 0, 0],
    legend: { show: false },
    cursor: { points: { show: false }, drag: { x: false, y: false } },
    scales: { x: { time: false, range: x.range }, y: { range: y.range } },
    axes: [axis(x, { size: 22, space: 50 }), axis(y, { size: widthOfLabels, space: 28 })],
    series: [{}, { paths: () => null, points: { show: false } }],
    hooks: { draw: [paint], setCursor: [showReading] },
  };
  const chart = new uPlot(options, [x.range, y.range], host);

  const sizes = new ResizeObserver(() => {
    if (host.clientWidth) chart.setSize({ width: host.clientWidth, height: host.clientHeight });
  });
  sizes.observe(host);
  signal.addEventListener("abort", () => {
    sizes.disconnect();
    chart.destroy();
  });
  followKeys(host, chart);
  return { nodes: [host, readout], redraw: () => chart.redraw(false) };
}

function axis({ label, format = brief }, layout) {
  return {
    label,
    font: FONT,
    labelFont: FONT,
    labelSize: 16,
    gap: 4,
    stroke: "#586377",
    grid: { stroke: "#edf0f4", width: 1 },
    ticks: { show: false },
    values: (_, ticks) => ticks.map((tick) => format(tick, 7)),
    ...layout,
  };
}

const widthOfLabels = (_, labels) => 14 + 6.5 * Math.max(2, ...(labels ?? []).map((l) => l.length));

function followKeys(host, chart) {
  host.addEventListener("blur", () => chart.setCursor({ left: -10, top: -10 }));
  host.addEventListener("keydown", (event) => {
    if (!(event.key in KEYS) || event.altKey || event.metaKey) return;
    event.preventDefault();
    const [across, down] = KEYS[event.key];
    const moved = (from, by, size) =>
      from < 0 ? size / 2 : Math.min(Math.max(from + by * PIXELS_A_KEY, 0), size);
    chart.setCursor({
      left: moved(chart.cursor.left, across, chart.over.clientWidth),
      top: moved(chart.cursor.top, down, chart.over.clientHeight),
    });
  });
}
