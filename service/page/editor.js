// Keeps the fields and the JSON in step. The JSON text is the request: it is sent as it stands.

import { Refusal } from "./api.js";
import { byId, element, fill } from "./dom.js";
import { fieldsOf } from "./fields.js";
import { isWithin, locate, pretty } from "./json.js";

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

const json = byId("json");
const controls = new Map();
/** Why a field's text could not be written to the JSON, by path. */
const unwritten = new Map();

// On a narrow screen, open fields would push the results out of sight.
byId("fields-panel").open = !matchMedia("(max-width: 760px)").matches;

export const requestText = () => json.value;

export function onEdit(listener) {
  json.addEventListener("input", buildFields);
  for (const source of [json, byId("fields")]) source.addEventListener("input", listener);
}

export function setRequest(request) {
  json.value = pretty(request);
  buildFields();
}

/** Throws unless the JSON holds all that was typed. The service checks the rest. */
export function checkFields() {
  const errors = [...unwritten].map(([path, msg]) => ({ loc: ["body", path], msg }));
  if (errors.length) throw new Refusal({ code: "invalid_request", errors });
}

/** Marks the field of each fault, or the JSON where no field shows it. */
export function markFaults(faults) {
  for (const old of byId("editor").querySelectorAll(".fault")) old.remove();
  for (const control of [json, ...controls.values()]) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
  for (const { path, message } of faults) {
    const control = controlFor(path);
    if (control.hasAttribute("aria-invalid")) continue;
    const id = `${control.id}-fault`;
    control.setAttribute("aria-invalid", "true");
    control.setAttribute("aria-describedby", id);
    control.after(element("p", { id, class: "fault" }, message));
    control.closest("details").open = true;
  }
}

export function focusField(path) {
  const control = controlFor(path);
  control.closest("details").open = true;
  if (control === json) {
    const [start, end] = locate(json.value, path);
    const linesAbove = json.value.slice(0, start).split("\n").length - 1;
    json.setSelectionRange(start, end);
    json.scrollTop = (linesAbove - 3) * parseFloat(getComputedStyle(json).lineHeight);
  }
  control.focus();
}

function controlFor(path) {
  if (controls.has(path)) return controls.get(path);
  // The fields of a regular schedule stand for every coupon, and its length follows the count.
  const schedule = path.endsWith(".amount") ? "bond.coupons.amount" : "bond.coupons.count";
  const isScheduled = isWithin(path, "bond.coupons") && /(coupons|\.time|\.amount)$/.test(path);
  return (isScheduled && controls.get(schedule)) || json;
}

function parsed() {
  try {
    const request = JSON.parse(json.value);
    return request?.constructor === Object ? request : null;
  } catch {
    return null;
  }
}

function buildFields() {
  const request = parsed();
  controls.clear();
  unwritten.clear();
  byId("fields").disabled = !request;
  if (!request) return;
  const row = (field) =>
    typeof field === "string" ? element("p", { class: "hint" }, field) : labelled(field, request);
  const group = ([title, fields]) =>
    element("fieldset", {}, element("legend", {}, title), fields.map(row));
  fill(byId("fields"), Object.entries(fieldsOf(request)).map(group));
}

function labelled(field, request) {
  const { path, choices, type, placeholder } = field;
  const option = (choice) => element("option", {}, String(choice));
  const control = choices
    ? element("select", { id: path }, choices.map(option))
    : element("input", { id: path, type, placeholder, autocomplete: "off", spellcheck: "false" });
  const value = field.read(request);
  if (value != null) control.value = typeof value === "object" ? JSON.stringify(value) : value;
  control.addEventListener("input", () => {
    unwritten.delete(path);
    try {
      field.write(request, valueOf(control.value.trim()));
      json.value = pretty(request);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      unwritten.set(path, error.message);
    }
  });
  controls.set(path, control);
  const unit = element("span", { class: "unit" }, field.unit);
  const label = element("label", { for: path }, `${field.label} `, unit);
  return element("div", { class: "field" }, label, control);
}

/** What is not a number stays text, for the service to accept or refuse. */
function valueOf(text) {
  if (text === "") return undefined;
  return DECIMAL.test(text) && Number.isFinite(Number(text)) ? Number(text) : text;
}
