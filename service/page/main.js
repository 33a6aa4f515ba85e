// Prices the request in the editor whenever it changes.

import { BadAddress, readAddress, writeAddress } from "./address.js";
import { Refusal, post, useKey } from "./api.js";
import { copyCurl, copyLink, hideCopy } from "./copy.js";
import { onAdopt } from "./desk/issuer.js";
import { issuerDraft, onQuoteEdit, setIssuerDraft } from "./desk/quotes.js";
import { byId, element, fill, notice } from "./dom.js";
import { OPTIONS_ASIDE, hasOptionsAside } from "./editor/choices.js";
import { EXAMPLES } from "./editor/examples.js";
import { pretty } from "./editor/json.js";
import { setAt } from "./editor/paths.js";
import { onRequestEdit, requestDraft, requestFaults, setRequestDraft } from "./editor/request.js";
import { Panel } from "./panel.js";
import { clearProblem, showProblem } from "./problem.js";
import { showTicker, showTickerProblem } from "./ticker.js";
import { clearValuation, showValuation } from "./valuation.js";
import {
  currentView,
  emptyViews,
  expireViews,
  onViewChange,
  refit,
  setView,
  showViews,
} from "./views.js";

// Browsers ignore or refuse a page that rewrites its address at every key.
const ADDRESS_PAUSE_MS = 300;

const answer = new Panel(byId("answer"), { load: price, refuse, clear: clearValuation });
let needsKey = false;
let saving;

function refresh(pause = 0) {
  hideCopy();
  expireViews();
  answer.show(requestDraft().text, pause);
}

async function price(text, signal) {
  const faults = requestFaults();
  if (faults.length) throw new Refusal({ faults });
  const reply = await post("price", text, signal);
  const request = JSON.parse(text);
  if (hasOptionsAside(request, requestDraft().aside)) reply.warnings.unshift(OPTIONS_ASIDE);
  if (byId("key-form").contains(document.activeElement)) byId("results").focus();
  byId("key-form").hidden = true;
  clearProblem();
  showValuation(request, reply);
  showTicker(request, reply);
  showViews(request);
}

function refuse(problem) {
  emptyViews();
  showTickerProblem();
  showProblem(problem, { applyGrid: (grid) => amend("grid", grid), retry: () => refresh() });
  if (problem.status === 401 && byId("key-form").hidden) {
    needsKey = true;
    byId("key-form").hidden = false;
    byId("key").focus();
  }
}

/** Changes the request for the user, who can undo it with Back. */
function amend(path, value) {
  // Buttons fade while newer text is being priced, but can still be pressed.
  if (byId("answer").ariaBusy === "true") return;
  save();
  const draft = requestDraft();
  const request = JSON.parse(draft.text);
  setAt(request, path, value);
  setRequestDraft({ ...draft, text: pretty(request) });
  showChoice("");
  save({ remember: true });
  goToResults("nearest");
  refresh();
}

/** A link to #results would take the request out of the address. */
function goToResults(block) {
  byId("answer").scrollIntoView({ block });
  byId("results").focus({ preventScroll: true });
}

function save(options) {
  clearTimeout(saving);
  writeAddress({ view: currentView(), request: requestDraft(), issuer: issuerDraft() }, options);
}

function noteEdit(pause) {
  showChoice("");
  clearTimeout(saving);
  saving = setTimeout(save, Math.min(pause, ADDRESS_PAUSE_MS));
}

/** With no example selected, the same one can be chosen afresh. */
function showChoice(name) {
  byId("example").value = name;
  byId("about").textContent =
    EXAMPLES[name]?.about ?? "An example replaces this. The browser's Back restores it.";
  fill(byId("address-problem"));
}

function open({ view, request, issuer }) {
  clearTimeout(saving);
  setView(view);
  setRequestDraft(request);
  setIssuerDraft(issuer);
  showChoice(Object.keys(EXAMPLES).find((name) => isExample(name, request, issuer)) ?? "");
  refresh();
}

function example(name) {
  const { view, request, issuer = {} } = structuredClone(EXAMPLES[name]);
  return { view, request: { text: pretty(request) }, issuer: { data: issuer } };
}

function isExample(name, request, issuer) {
  const its = example(name);
  return its.request.text === request.text && pretty(its.issuer.data) === pretty(issuer.data);
}

function openAddress() {
  try {
    open(readAddress() ?? example("paper"));
  } catch (error) {
    if (!(error instanceof BadAddress)) throw error;
    open(example("paper"));
    fill(byId("address-problem"), notice(`${error.message} An example is shown in its place.`));
  }
}

fill(
  byId("example"),
  Object.entries(EXAMPLES).map(([value, { name }]) => element("option", { value }, name)),
  element("option", { value: "", disabled: "", hidden: "" }, "Your own request"),
).addEventListener("change", ({ target }) => {
  save();
  open(example(target.value));
  save({ remember: true });
});

onRequestEdit((pause) => {
  noteEdit(pause);
  refresh(pause);
});
onQuoteEdit((pause) => {
  noteEdit(pause);
  hideCopy();
  refit(pause);
});
onViewChange(save);
onAdopt((hazard) => amend("model.hazard", hazard));
addEventListener("hashchange", openAddress);

byId("skip").addEventListener("click", () => goToResults("nearest"));
byId("to-results").addEventListener("click", () => goToResults("start"));

byId("copy-curl").addEventListener("click", () => {
  copyCurl(requestDraft().text, { needsKey, isFinished: !requestFaults().length });
});

byId("copy-link").addEventListener("click", () => {
  save();
  copyLink();
});

byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  useKey(byId("key").value);
  byId("key").value = "";
  refresh();
});

openAddress();
