// Draws a family of curves. uPlot would join the two sides of a jump, so the strokes are ours.

import { BLUE, GREEN, ORANGE, PURPLE, legend, nearest, plot } from "../charts/plot.js";
import { element, notice } from "../dom.js";
import { compact } from "../format.js";
import { MEASURES, doubtNote, misses, narrowestSpan, reading } from "./readings.js";

// Counted from the end, since a family's last curve but one is the request's own.
const COLOURS = [PURPLE, ORANGE, BLUE, GREEN];
const colourOf = (order, curves) => COLOURS.at(order - curves.length);

/** Runs of indices to join. A jump or a null ends a run; a step to or from a miss is doubtful. */
export function strokes(x, { y, errors, jumpsAfter }, tolerance) {
  const runs = [];
  const missed = (index) => misses(errors?.[index], tolerance);
  y.forEach((value, index) => {
    if (value === null) return;
    const before = index - 1;
    if (index === 0 || y[before] === null || jumpsAfter(x[before])) {
      runs.push({ indices: [index], doubtful: missed(index) });
      return;
    }
    const doubtful = missed(before) || missed(index);
    if (doubtful === runs.at(-1).doubtful) runs.at(-1).indices.push(index);
    else runs.push({ indices: [before, index], doubtful });
  });
  return runs;
}

export function curvesView({ xLabel, x, measure, curves }, { bond, tolerance }, signal) {
  if (curves.every(({ y }) => y.every((value) => value === null))) {
    return notice("Undefined throughout: the price is zero to within its error.");
  }
  const shown = MEASURES[measure];

  function draw(context, toX, toY) {
    const pixel = uPlot.pxRatio;
    context.lineCap = context.lineJoin = "round";
    curves.forEach((curve, order) => {
      context.strokeStyle = colourOf(order, curves);
      for (const { indices, doubtful } of strokes(x, curve, tolerance)) {
        context.globalAlpha = doubtful ? 0.55 : 1;
        context.lineWidth = (doubtful ? 1.3 : 1.8) * pixel;
        context.setLineDash(doubtful ? [pixel, 3.5 * pixel] : []);
        context.beginPath();
        // Starting a hair to the left makes a dot of a run that has one point.
        context.moveTo(toX(x[indices[0]]) - 0.01, toY(curve.y[indices[0]]));
        for (const index of indices) context.lineTo(toX(x[index]), toY(curve.y[index]));
        context.stroke();
      }
    });
  }

  function read(at) {
    const index = nearest(x, at);
    const line = ({ label, y, errors }) =>
      `${label}: ${reading(y[index], errors?.[index], shown, tolerance)}`;
    return [`${xLabel}: ${compact(x[index], 4)}`, ...curves.map(line)].join("\n");
  }

  const { range, isCut } = verticalRange(curves, measure, narrowestSpan(measure, bond.face));
  const { nodes } = plot({
    x: { label: xLabel, range: [x[0], x.at(-1)] },
    y: { label: shown.axis, range, format: shown.format },
    description: `${shown.axis} against ${xLabel}`,
    draw,
    read,
    signal,
  });
  return [
    ...nodes,
    legend(curves.map(({ label }, order) => ({ label, colour: colourOf(order, curves) }))),
    isCut && element("p", { class: "hint" }, "The highest spreads run off the top."),
    doubtNote(
      "Dotted",
      curves.flatMap((curve) => curve.errors ?? []),
      tolerance,
    ),
  ];
}

/** A weak firm's spread has no bound near maturity, and would flatten all the rest. */
function verticalRange(curves, measure, narrowest) {
  const values = Float64Array.from(curves.flatMap(({ y }) => y.filter((v) => v !== null))).sort();
  const [low, high] = [values[0], values.at(-1)];
  const ceiling = Math.max(3 * values[Math.floor(0.9 * values.length)], narrowest);
  const isCut = measure === "credit_spread" && high > ceiling;
  const top = Math.max(isCut ? ceiling : high, low + narrowest);
  return { range: uPlot.rangeNum(low, top, 0.05, true), isCut };
}
