// The tabs under the valuation. Only the one in sight asks the service for anything.

import { issuerPanel } from "./desk/issuer.js";
import { riskPanel } from "./desk/risk.js";
import { byId } from "./dom.js";
import { figuresPanel } from "./paper/gallery.js";

const VIEWS = { desk: [riskPanel, issuerPanel], paper: [figuresPanel] };
const NAMES = Object.keys(VIEWS);
const PANELS = Object.values(VIEWS).flat();
const STEPS = { ArrowLeft: -1, ArrowRight: 1 };

let current = NAMES[0];
/** The request that the valuation answers, if it answers any. */
let priced = null;

export const currentView = () => current;

export function setView(name) {
  current = NAMES.includes(name) ? name : NAMES[0];
  for (const each of NAMES) {
    byId(each).hidden = each !== current;
    byId(`${each}-tab`).ariaSelected = each === current;
    byId(`${each}-tab`).tabIndex = each === current ? 0 : -1;
  }
}

export function onViewChange(listener) {
  function open(name) {
    setView(name);
    byId(`${name}-tab`).focus();
    if (priced) showViews(priced);
    listener();
  }
  NAMES.forEach((name, index) => {
    byId(`${name}-tab`).addEventListener("click", () => open(name));
    byId(`${name}-tab`).addEventListener("keydown", ({ key, altKey, metaKey }) => {
      if (key in STEPS && !altKey && !metaKey) open(NAMES.at((index + STEPS[key]) % NAMES.length));
    });
  });
}

export function expireViews() {
  priced = null;
  for (const panel of PANELS) panel.expire();
}

export function emptyViews() {
  priced = null;
  for (const panel of PANELS) panel.empty();
}

export function showViews(request) {
  priced = request;
  for (const panel of PANELS.filter((each) => each.request !== request)) {
    if (VIEWS[current].includes(panel)) panel.show(request);
    else panel.empty();
  }
}

/** The quotes change nothing but the fit. */
export function refit(pause) {
  if (priced) issuerPanel.show(priced, pause);
}
