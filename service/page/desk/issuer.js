// Shows an issuer's fitted spread curve, with its quotes on it.

import { linesView } from "../charts/lines.js";
import { BLUE, GREEN, ORANGE } from "../charts/plot.js";
import { yearsBetween } from "../dates.js";
import { button, byId, element, fill, notice } from "../dom.js";
import { hasFirm, isDated, isSmallClaim } from "../editor/choices.js";
import { faultsOf } from "../editor/faults.js";
import { focusField } from "../editor/request.js";
import { basisPoints, brief, fixed, percent } from "../format.js";
import { Panel } from "../panel.js";
import { partFailed } from "../problem.js";
import { fitIssuer, spreadCurve } from "./fit.js";
import { issuerDraft, markQuotes, typedQuotes } from "./quotes.js";

const MOST_YEARS_PAST_QUOTES = 10; // `bondgrid fit` has the same limit.

let adopt;

export const issuerPanel = new Panel(byId("issuer"), { load, refuse, clear });

export function onAdopt(listener) {
  adopt = listener;
}

async function load(request, signal) {
  const obstacle = obstacleTo(request);
  byId("quote-fields").hidden = Boolean(obstacle) && !issuerDraft().data.quotes;
  if (obstacle) return explain(...obstacle);
  const { quotes, faults } = typedQuotes(request.bond.settlement_date);
  if (faults.length) return showFaults(faults);
  if (!quotes.length)
    return explain("Add a few quotes of the issuer's bullet bonds, to fit its hazard.");

  const fit = await fitIssuer(request, quotes, signal);
  const withoutHazard = { ...fit, model: { ...fit.model, hazard: null } };
  const [curve, firmAlone] = await Promise.all([
    spreadCurve(request, fit, signal),
    hasFirm(request) && spreadCurve(request, withoutHazard, signal),
  ]);
  issuerPanel.clear();
  fit.points.forEach(showPoint);
  const misses = curve.misses + (firmAlone.misses ?? 0);
  fill(
    byId("fit"),
    [...warningsOf(fit), ...extrapolation(request.bond, fit.points)].map(notice),
    chart(fit.points, curve, firmAlone),
    misses > 0 &&
      element(
        "p",
        { class: "doubt" },
        `${misses} of the curves' points miss the tolerance or have no price.`,
      ),
    fittedHazard(request, fit.model.hazard ?? []),
  );
}

function obstacleTo(request) {
  const needs = (text, label, path) => [text, " ", button(label, "link", () => focusField(path))];
  if (!isSmallClaim(request)) {
    const text = "An issuer's bonds share one curve only under Barrier or Hazard only.";
    return needs(text, "Change the default rule", "model.default_rule");
  }
  if (!isDated(request)) {
    const text = "Quotes take their settlement date and conventions from the bond.";
    return needs(text, "Give it as a term sheet", "bond.kind");
  }
  if (request.state?.time) return needs("Quotes hold at time 0.", "Change the time", "state.time");
  return null;
}

function clear() {
  markQuotes([]);
  fill(byId("fit"));
  for (const output of byId("quote-fields").querySelectorAll(".output[id]")) fill(output);
}

function explain(...parts) {
  issuerPanel.clear();
  fill(byId("fit"), element("p", { class: "empty" }, parts));
}

function showFaults(faults) {
  explain("No curve until the marked quotes are mended.");
  markQuotes(faults);
}

function refuse(problem, retry) {
  const { quotes } = typedQuotes();
  const inTable = ({ path, message }) => {
    const [, index, name] = path.match(/^quotes\.(\d+)\.(?:bond\.)?(\w+)/) ?? [];
    const column = name === "target" ? quotes[index].target.measure : name;
    const isCell = name === "target" || name === "maturity_date" || name === "coupon_rate";
    return isCell ? [{ path: `quotes.${quotes[index].row}.${column}`, message }] : [];
  };
  const faults = faultsOf(problem).flatMap(inTable);
  if (faults.length) showFaults(faults);
  else fill(byId("fit"), partFailed("No curve", problem, retry));
}

function showPoint({ row, spread, residual_bp: residual }) {
  byId(`quotes.${row}.spread`).textContent = spread === null ? "undefined" : basisPoints(spread);
  if (residual === null) return;
  const verdict = residual > 0 ? "cheap" : "rich";
  fill(
    byId(`quotes.${row}.residual`),
    Math.abs(residual) < 0.05
      ? "on the curve"
      : element("span", { class: verdict }, `${fixed(Math.abs(residual), 1)} bp ${verdict}`),
  );
}

/** The service counts quotes from 0 and without the blank rows, so they are named by maturity. */
function warningsOf({ warnings, points }) {
  const named = (text) =>
    text.replace(/quotes\.(\d+)/g, (_, index) => `the ${points[index].maturity_date} bond`);
  return [...new Set([...warnings.map(named), ...points.flatMap((point) => point.warnings)])];
}

/** A warning if the bond long outlives the quotes that the hazard was fitted to. */
function extrapolation(bond, points) {
  const dates = points.map(({ maturity_date }) => maturity_date);
  const last = dates.sort().at(-1);
  const years = yearsBetween(last, bond.maturity_date);
  if (Number(years.toFixed(1)) <= MOST_YEARS_PAST_QUOTES) return [];
  return [
    `Your bond matures ${Math.round(years)} years after the last quote, of ${last}. ` +
      "Its price on this curve assumes that the last hazard holds on: add a longer quote.",
  ];
}

function chart(points, curve, firmAlone) {
  const [x, y] = [points.map(({ years }) => years), points.map(({ spread }) => spread)];
  const series = [
    { label: "Fitted", colour: BLUE, ...curve },
    firmAlone && { label: "Firm alone, no hazard", colour: GREEN, ...firmAlone },
    { label: "Quotes", colour: ORANGE, x, y, isScatter: true },
  ];
  const description = "The issuer's z-spread against maturity, with its quotes";
  const axes = {
    x: { label: "Years to maturity", from: 0 },
    y: { label: "Z-spread", format: (value) => `${brief(1e4 * value, 4)} bp`, narrowest: 1e-3 },
  };
  return element(
    "figure",
    { id: "spread-curve" },
    linesView({ description, ...axes, series: series.filter(Boolean) }, issuerPanel.onScreen),
  );
}

function fittedHazard(request, pieces) {
  // Eight decimals move no price, and are short enough to read in a field.
  const hazard = pieces.map(({ until, rate }) => ({
    ...(until !== null && { until }),
    rate: Number(rate.toFixed(8)),
  }));
  const isInUse = JSON.stringify(hazard) === JSON.stringify(request.model.hazard ?? []);
  const piece = ({ until, rate }) =>
    percent(rate, 3) + (until ? ` to\u00a0${brief(until, 3)}\u00a0y` : "");
  const words = hazard.map(piece).join(", then ") || "none";
  return element(
    "div",
    { class: "adopt" },
    element("p", {}, element("span", { class: "hint" }, "Fitted hazard: "), words),
    isInUse
      ? element("p", { class: "hint in-use" }, "The valuation uses this curve.")
      : button("Price the bond on this curve", "primary", () => {
          if (byId("issuer").ariaBusy === "false") adopt(hazard);
        }),
  );
}
