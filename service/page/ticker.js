// The price in one line: in sight while editing on a phone, and what a screen reader announces.

import { byId, element, fill } from "./dom.js";
import { headline } from "./valuation.js";

export function showTicker(request, reply) {
  const item = ({ label, text }) =>
    element("span", {}, element("small", {}, `${label} `), element("strong", {}, `${text} `));
  const count = reply.warnings.length;
  const flag = count > 0 && `${count} warning${count > 1 ? "s" : ""}`;
  fill(
    byId("ticker-text"),
    headline(request, reply).slice(0, 2).map(item),
    flag && element("span", { class: "flag" }, flag),
  );
}

export function showTickerProblem() {
  fill(byId("ticker-text"), element("span", { class: "flag bad" }, "No price"));
}

// Safari's keyboard scrolls the page's top edge, and all that sticks to it, out of sight.
for (const event of ["resize", "scroll"]) {
  visualViewport.addEventListener(event, () => {
    byId("ticker").style.top = `${visualViewport.offsetTop}px`;
  });
}
