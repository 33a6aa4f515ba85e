// Prices the request in the editor whenever it changes.

import { Refusal, post, useKey } from "./api.js";
import { copyCurl, hideCurl } from "./curl.js";
import { byId, element, fill } from "./dom.js";
import { checkFields, onEdit, requestText, setRequest } from "./editor.js";
import { EXAMPLES } from "./examples.js";
import { clearFigures, showFigures } from "./gallery.js";
import { clearProblem, showProblem } from "./problem.js";
import { clearValuation, showValuation } from "./valuation.js";

const TYPING_PAUSE_MS = 350;

let latest = new AbortController();
let needsKey = false;

const setBusy = (id, isBusy) => byId(id).setAttribute("aria-busy", isBusy);

/** Abandons every earlier request at once, so that none of their replies is ever shown. */
function refresh(delay = 0) {
  latest.abort();
  const { signal } = (latest = new AbortController());
  hideCurl();
  setBusy("answer", true);
  setBusy("figures", true);
  setTimeout(() => signal.aborted || price(signal), delay);
}

async function price(signal) {
  try {
    checkFields();
    const reply = await post("price", requestText(), signal);
    const request = JSON.parse(requestText());
    if (byId("key-form").contains(document.activeElement)) byId("results").focus();
    byId("key-form").hidden = true;
    clearProblem();
    showValuation(request, reply);
    setBusy("answer", false);
    await showFigures(request, signal);
  } catch (error) {
    if (signal.aborted) return;
    if (!(error instanceof Refusal)) reportError(error);
    refuse(error.problem ?? { detail: `The page failed: ${error.message}` });
  }
  setBusy("answer", false);
  setBusy("figures", false);
}

function refuse(problem) {
  clearValuation();
  clearFigures();
  showProblem(problem, { applyGrid, retry: () => refresh() });
  if (problem.status === 401 && byId("key-form").hidden) {
    needsKey = true;
    byId("key-form").hidden = false;
    byId("key").focus();
  }
}

function applyGrid(grid) {
  // The button fades while newer text is being priced, but can still be pressed.
  if (byId("answer").ariaBusy === "true") return;
  setRequest({ ...JSON.parse(requestText()), grid });
  markEdited();
  byId("results").focus();
  refresh();
}

function loadExample() {
  const { about, request } = EXAMPLES[byId("example").value];
  byId("about").textContent = about;
  setRequest(request);
  refresh();
}

/** No example is selected any more, so the same one can be chosen afresh. */
function markEdited() {
  byId("example").value = "";
  byId("about").textContent = "Choosing an example replaces your changes.";
}

fill(
  byId("example"),
  Object.entries(EXAMPLES).map(([value, { name }]) => element("option", { value }, name)),
  element("option", { value: "", disabled: "", hidden: "" }, "Your own request"),
).addEventListener("change", loadExample);

onEdit(() => {
  markEdited();
  refresh(TYPING_PAUSE_MS);
});

byId("copy").addEventListener("click", () => copyCurl(requestText(), needsKey));

byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  useKey(byId("key").value);
  byId("key").value = "";
  refresh();
});

loadExample();
