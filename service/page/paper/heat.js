// Draws the surface as a heat map over time and firm value.

import { plot } from "../charts/plot.js";
import { element, fill } from "../dom.js";
import { brief, compact } from "../format.js";
import { MEASURES, doubtNote, misses, narrowestSpan, reading } from "./readings.js";

// From dark to light, so that the order survives any colour blindness.
const RAMP = [
  [38, 30, 92],
  [36, 92, 160],
  [30, 156, 150],
  [140, 204, 110],
  [252, 236, 140],
];
const HATCH_PIXELS = 6;

function colourAt(fraction) {
  const position = Math.min(Math.max(fraction, 0), 1) * (RAMP.length - 1);
  const index = Math.min(Math.floor(position), RAMP.length - 2);
  const mixed = (from, channel) => from + (RAMP[index + 1][channel] - from) * (position - index);
  return `rgb(${RAMP[index].map(mixed).join(" ")})`;
}

/** The colours' range. That of the spread, which has no bound, leaves out the highest tenth. */
function scaleOf(cells, measure, face) {
  const values = Float64Array.from(cells[measure].filter((value) => value !== null)).sort();
  const last = measure === "credit_spread" ? Math.floor(0.9 * values.length) : values.length - 1;
  const low = values[0] ?? 0;
  const high = Math.max(values[last] ?? 0, low + narrowestSpan(measure, face));
  return { low, high, isCut: high < values.at(-1) };
}

function hatching(context) {
  const size = Math.round(HATCH_PIXELS * uPlot.pxRatio);
  const tile = element("canvas", { width: size, height: size }).getContext("2d");
  tile.fillStyle = "#ffffffc0";
  for (let step = 0; step < size; step++) {
    for (const wrap of [0, size]) tile.fillRect(size - 1 - step - wrap, step, size / 3, 1);
  }
  return context.createPattern(tile.canvas, "repeat");
}

/** `choice` is the select element that names the measure. */
export function heatView(map, choice, { bond, tolerance }, signal) {
  const { xLabel, yLabel, xEdges, yEdges, cells } = map;
  const rows = yEdges.length - 1;
  const errors = cells.error_estimate_bp;
  const scale = element("p", { class: "scale" });

  function draw(context, toX, toY) {
    const { low, high } = scaleOf(cells, choice.value, bond.face);
    const [xs, ys] = [xEdges.map(toX).map(Math.round), yEdges.map(toY).map(Math.round)];
    const hatch = hatching(context);
    cells[choice.value].forEach((value, index) => {
      const [column, row] = [Math.floor(index / rows), index % rows];
      const paint = (style) => {
        context.fillStyle = style;
        context.fillRect(xs[column], ys[row], xs[column + 1] - xs[column], ys[row + 1] - ys[row]);
      };
      if (value !== null) paint(colourAt((value - low) / (high - low)));
      if (misses(errors[index], tolerance)) paint(hatch);
    });
  }

  function read(time, value) {
    const cell = (edges, at) =>
      Math.max(
        edges.slice(0, -1).findLastIndex((e) => e <= at),
        0,
      );
    const index = cell(xEdges, time) * rows + cell(yEdges, value);
    const shown = MEASURES[choice.value];
    const place = `t = ${brief(cells.time[index], 4)}, V = ${compact(cells.firm_value[index], 4)}`;
    const text = reading(cells[choice.value][index], errors[index], shown, tolerance);
    return `${place}\n${shown.name}: ${text}`;
  }

  function showScale() {
    const { low, high, isCut } = scaleOf(cells, choice.value, bond.face);
    const { axis, format } = MEASURES[choice.value];
    const ramp = element("span", { class: "ramp" });
    ramp.style.background = `linear-gradient(to right, ${RAMP.map((rgb) => `rgb(${rgb})`)})`;
    const top = format(high, 3) + (isCut ? " or more" : "");
    fill(scale, element("span", { class: "hint" }, axis), format(low, 3), ramp, top);
  }

  const { nodes, redraw } = plot({
    x: { label: xLabel, range: [0, xEdges.at(-1)] },
    y: { label: yLabel, range: [yEdges[0], yEdges.at(-1)] },
    description: "Heat map over time and firm value",
    draw,
    read,
    signal,
  });
  showScale();
  for (const update of [showScale, redraw]) choice.addEventListener("change", update, { signal });
  return [...nodes, scale, doubtNote("Hatched", errors, tolerance)];
}
