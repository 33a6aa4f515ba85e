// Shows why a request was refused, and offers the cure.

import { button, byId, element, fill } from "./dom.js";
import { faultsOf } from "./editor/faults.js";
import { pretty } from "./editor/json.js";
import { focusField, labelOf, markRequest } from "./editor/request.js";

export function clearProblem() {
  fill(byId("problem"));
  markRequest([]);
}

export function showProblem(problem, { applyGrid, retry }) {
  const faults = problem.faults ?? faultsOf(problem);
  markRequest(faults);
  let parts;
  if (faults.length) parts = invalid(faults);
  else if (problem.code === "unstable_grid") parts = unstable(problem, applyGrid);
  else parts = failure(problem.detail, problem, retry);
  fill(byId("problem"), element("div", { class: "notice bad" }, parts));
}

/** Says that one part of the page has no answer, though the valuation has. */
export const partFailed = (title, problem, retry) =>
  element("div", { class: "notice" }, failure(`${title}: ${problem.detail}`, problem, retry));

function failure(text, { status }, retry) {
  const mayPass = !(status >= 400 && status < 500);
  return [element("p", {}, text), mayPass && button("Try again", null, retry)];
}

function invalid(faults) {
  const item = ({ path, message }) => {
    const link = button(labelOf(path) ?? (path || "JSON"), "link", () => focusField(path));
    return element("li", {}, link, `: ${message}`);
  };
  return [element("h3", {}, "The request needs a change"), element("ul", {}, faults.map(item))];
}

function unstable({ violations, suggested_grid }, applyGrid) {
  const grid = Object.fromEntries(
    Object.entries(suggested_grid).filter(([, value]) => value !== null),
  );
  const item = ({ condition, message }) =>
    element("li", {}, element("strong", {}, `Condition ${condition}: `), message);
  return [
    element("h3", {}, "This grid is unstable"),
    element("ul", {}, violations.map(item)),
    element("p", {}, "This one passes: ", element("code", {}, pretty(grid))),
    button("Apply the suggested grid", "primary", () => applyGrid(grid)),
  ];
}
