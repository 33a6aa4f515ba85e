// Draws lines and points, each series on its own x values.

import { brief } from "../format.js";
import { legend, nearest, plot } from "./plot.js";

/**
 * A series is {label, colour, x, y}, drawn as a line that `hasDots`, or `isScatter`. Axis `x` runs
 * `from` a given value, and `y` holds 0 and spans at least its `narrowest`.
 */
export function linesView({ description, x, y, series }, signal) {
  function draw(context, toX, toY) {
    const pixel = uPlot.pxRatio;
    context.lineJoin = "round";
    for (const each of series) {
      const places = each.y.map((value, i) => value !== null && [toX(each.x[i]), toY(value)]);
      context.strokeStyle = context.fillStyle = each.colour;
      context.lineWidth = 1.8 * pixel;
      if (!each.isScatter) stroke(context, places);
      const radius = each.isScatter ? 4.2 : each.hasDots ? 2.4 : 0;
      for (const place of places.filter(Boolean)) {
        context.beginPath();
        context.arc(...place, radius * pixel, 0, 2 * Math.PI);
        context.fill();
      }
    }
  }

  function read(at) {
    const place = series[0].x[nearest(series[0].x, at)];
    const lines = series.flatMap(({ label, x: places, y: values }) =>
      values
        .filter((_, index) => places[index] === place)
        .map((value) => `${label}: ${value === null ? "undefined" : y.format(value)}`),
    );
    return [`${x.label}: ${brief(place, 4)}`, ...lines].join("\n");
  }

  const values = series.flatMap((each) => each.y);
  const [low, high] = [Math.min(0, ...values), Math.max(y.narrowest, ...values)];
  const span = Math.max(...series.flatMap((each) => each.x)) - x.from || 1;
  const { nodes } = plot({
    x: { label: x.label, range: [x.from, x.from + 1.03 * span] },
    y: { label: y.label, format: y.format, range: uPlot.rangeNum(low, high, 0.08, true) },
    description,
    draw,
    read,
    signal,
  });
  return [...nodes, legend(series)];
}

/** A missing place leaves a gap. */
function stroke(context, places) {
  context.beginPath();
  places.forEach((place, index) => {
    if (place) context[places[index - 1] ? "lineTo" : "moveTo"](...place);
  });
  context.stroke();
}
