// Loads every figure for a request, and lays them out. Each can fail alone.

import { Refusal } from "../api.js";
import { button, byId, element, fill, hint, notice } from "../dom.js";
import { hasFirm, hasOptions, ruleOf } from "../editor/choices.js";
import { Panel } from "../panel.js";
import { partFailed } from "../problem.js";
import { curvesView } from "./curves.js";
import { FIGURES, heatMap } from "./figures.js";
import { heatView } from "./heat.js";
import { MEASURES } from "./readings.js";
import { studyOf } from "./study.js";

const heatMeasure = element(
  "select",
  { "aria-label": "Measure of the heat map" },
  Object.entries(MEASURES).map(([value, { name }]) => element("option", { value }, name)),
);

/** The costly request whose figures the user asked for. */
let wanted = null;

export const figuresPanel = new Panel(byId("figures"), {
  load: (request, signal) =>
    isCostly(request) && request !== wanted ? offer(request) : showFigures(request, signal),
  refuse: (problem, retry) => fill(byId("accuracy"), partFailed("No figures", problem, retry)),
  clear,
});

const isCostly = (request) => ruleOf(request) === "barrier" || hasOptions(request);

function clear() {
  fill(byId("accuracy"));
  fill(byId("charts"));
}

function offer(request) {
  function draw() {
    if (figuresPanel.request !== request) return;
    wanted = request;
    figuresPanel.clear();
    byId("paper").focus();
    figuresPanel.show(request);
  }
  figuresPanel.clear();
  const text = "With a barrier, calls or puts these figures can take many seconds. ";
  const ask = button("Draw the figures", "primary", draw);
  fill(byId("accuracy"), element("p", { class: "card empty" }, text, ask));
}

async function showFigures(request, signal) {
  const study = await studyOf(request, signal);
  const figures = FIGURES.filter(({ needsFirm }) => hasFirm(request) || !needsFirm);
  const load = (figure) => figure.load(study).catch(keepRefusal);
  const [heat, ...families] = await Promise.all([
    hasFirm(request) && heatMap(study).catch(keepRefusal),
    ...figures.map((figure) => !figure.solvesAgain && load(figure)),
  ]);
  signal.throwIfAborted();

  figuresPanel.clear();
  const { onScreen } = figuresPanel;
  const drawHeat = () => heatView(heat, heatMeasure, study, onScreen);
  const heading = ({ number, title }) =>
    element("h3", {}, element("span", { class: "number" }, number), title);
  const familyCard = (figure, family) =>
    card(`figure-${figure.number}`, [heading(figure)], family, () =>
      curvesView(family, study, onScreen),
    );
  /** Its solves must not hold up the figures that are ready. */
  function lateCard(figure) {
    const waiting = element(
      "figure",
      { class: "card", "aria-busy": "true" },
      heading(figure),
      hint("Solving…"),
    );
    load(figure).then(
      (family) => waiting.replaceWith(familyCard(figure, family)),
      (error) => signal.aborted || reportError(error),
    );
    return waiting;
  }
  fill(byId("accuracy"), accuracy(study.tolerance), study.surface.warnings.map(notice));
  fill(
    byId("charts"),
    heat && card("heat-map", [element("h3", {}, "The surface"), heatMeasure], heat, drawHeat),
    figures.map((figure, index) =>
      figure.solvesAgain ? lateCard(figure) : familyCard(figure, families[index]),
    ),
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
  return hint(`${text} Curves break where a price jumps.`);
}

function card(id, heading, data, draw) {
  const failed = data instanceof Refusal;
  const caption = element(
    "figcaption",
    {},
    element("div", { class: "heading" }, heading),
    !failed && hint(data.held),
  );
  const body = failed ? notice(`Not drawn: ${data.message}`) : draw();
  return element("figure", { id, class: "card" }, caption, body);
}
