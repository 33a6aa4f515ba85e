// What all charts share: uPlot's axes, a legend, and a readout by pointer or keys.

import { element } from "../dom.js";
import { compact } from "../format.js";

const FONT = `11px ${getComputedStyle(document.documentElement).fontFamily}`;
const KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const PIXELS_A_KEY = 4;

export const [PURPLE, ORANGE, BLUE, GREEN] = ["#b0479b", "#d9730d", "#1f5fbf", "#12936a"];

/** The index of the value that is closest to `at`. */
export function nearest(values, at) {
  const distance = (index) => Math.abs(values[index] - at);
  return values.reduce((best, _, next) => (distance(next) < distance(best) ? next : best), 0);
}

export function legend(series) {
  function entry({ label, colour, isScatter }) {
    const swatch = element("span", { class: isScatter ? "swatch dot" : "swatch" });
    swatch.style.background = colour;
    return element("span", {}, swatch, label);
  }
  return element("p", { class: "legend" }, series.map(entry));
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

function axis({ label, format = compact }, layout) {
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
