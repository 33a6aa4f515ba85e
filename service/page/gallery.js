// Loads every figure for a request, and lays them out. Each can fail alone.

import { Refusal } from "./api.js";
import { curvesView } from "./curves.js";
import { byId, element, fill, notice } from "./dom.js";
import { FIGURES, heatMap } from "./figures.js";
import { heatView } from "./heat.js";
import { MEASURES } from "./plot.js";
import { studyOf } from "./study.js";

const heatMeasure = element(
  "select",
  { "aria-label": "Measure of the heat map" },
  Object.entries(MEASURES).map(([value, { name }]) => element("option", { value }, name)),
);

/** Aborted when the plots on screen leave it. */
let onScreen = new AbortController();

export function clearFigures() {
  onScreen.abort();
  onScreen = new AbortController();
  fill(byId("accuracy"));
  fill(byId("charts"));
}

export async function showFigures(request, signal) {
  const study = await studyOf(request, signal).catch(keepRefusal);
  if (study instanceof Refusal) {
    clearFigures();
    fill(byId("accuracy"), notice(`No figures: ${study.message}`));
    return;
  }
  const loads = [heatMap, ...FIGURES.map((figure) => figure.load)];
  const [heat, ...families] = await Promise.all(
    loads.map((load) => load(study).catch(keepRefusal)),
  );
  signal.throwIfAborted();

  clearFigures();
  const drawHeat = () => heatView(heat, heatMeasure, study, onScreen.signal);
  const familyCard = ({ number, title }, index) => {
    const heading = element("h3", {}, element("span", { class: "number" }, number), title);
    const draw = () => curvesView(families[index], study, onScreen.signal);
    return card(`figure-${number}`, [heading], families[index], draw);
  };
  fill(byId("accuracy"), accuracy(study.tolerance), study.surface.warnings.map(notice));
  fill(
    byId("charts"),
    card("heat-map", [element("h3", {}, "The surface"), heatMeasure], heat, drawHeat),
    FIGURES.map(familyCard),
  );
}

function keepRefusal(error) {
  if (error instanceof Refusal) return error;
  throw error;
}

function accuracy(tolerance) {
  if (tolerance === null) {
    return notice("Your own grid gives no error estimate, so the figures' accuracy is unknown.");
  }
  const text = `Prices behind the figures are within ${tolerance} bp, except where dotted or hatched.`;
  return element("p", { class: "hint" }, `${text} Curves break on coupon dates.`);
}

function card(id, heading, data, draw) {
  const failed = data instanceof Refusal;
  const caption = element(
    "figcaption",
    {},
    element("div", { class: "heading" }, heading),
    !failed && element("p", { class: "hint" }, data.held),
  );
  const body = failed ? notice(`Not drawn: ${data.message}`) : draw();
  return element("figure", { id, class: "card" }, caption, body);
}
