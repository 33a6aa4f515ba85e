// Shows why a request was refused, and offers the cure.

import { button, byId, element, fill } from "./dom.js";
import { focusField, markFaults } from "./editor.js";
import { pretty } from "./json.js";

export function clearProblem() {
  fill(byId("problem"));
  markFaults([]);
}

export function showProblem(problem, { applyGrid, retry }) {
  const faults = (problem.errors ?? []).map(({ loc, msg }) => {
    const path = loc.slice(1).join(".");
    return { path, message: msg.startsWith(`${path} `) ? msg.slice(path.length + 1) : msg };
  });
  markFaults(faults);
  let parts;
  if (faults.length) parts = invalid(faults);
  else if (problem.code === "unstable_grid") parts = unstable(problem, applyGrid);
  else {
    const mayPass = !(problem.status >= 400 && problem.status < 500);
    parts = [element("p", {}, problem.detail), mayPass && button("Try again", null, retry)];
  }
  fill(byId("problem"), element("div", { class: "notice bad" }, parts));
}

function invalid(faults) {
  const item = ({ path, message }) =>
    element(
      "li",
      {},
      button(path || "JSON", "link", () => focusField(path)),
      `: ${message}`,
    );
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
