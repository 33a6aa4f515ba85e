// Keeps the fields and the JSON in step. The JSON text is the request: it is sent as it stands.

import { byId } from "../dom.js";
import { markFaults } from "./faults.js";
import { fieldsOf } from "./fields.js";
import { Form, TYPING_PAUSE_MS } from "./form.js";
import { locate, parsed, pretty } from "./json.js";
import { isObject } from "./paths.js";

const json = byId("json");
let aside = {};
let listener;

const form = new Form(
  byId("fields"),
  (request) => fieldsOf(request, aside),
  (pause) => {
    json.value = pretty(form.data);
    listener(pause);
  },
);

json.addEventListener("input", () => {
  showFields({});
  listener(TYPING_PAUSE_MS);
});

// On a narrow screen, open fields would push the results out of sight.
byId("fields-panel").open = !matchMedia("(max-width: 760px)").matches;

export function onRequestEdit(onEdit) {
  listener = onEdit;
}

/** The request's `text`, the entries that are still `unread`, and the inputs set `aside`. */
export const requestDraft = () => ({ text: json.value, unread: form.unread, aside });

export function setRequestDraft(draft) {
  json.value = draft.text;
  aside = draft.aside ?? {};
  showFields(draft.unread);
}

/** The entries that the JSON does not hold. The service checks the rest. */
export const requestFaults = () => form.faults();

export const labelOf = (path) => fieldOf(path)?.label;

/** Marks the field of each fault, or the JSON where no field shows it. */
export function markRequest(faults) {
  form.mark(faults.filter(({ path }) => fieldOf(path)));
  const inJson = faults.filter(({ path }) => !fieldOf(path));
  const at = { control: json };
  markFaults(
    byId("json-panel"),
    inJson.map((fault) => ({ ...fault, at })),
  );
}

export function focusField(path) {
  const control = fieldOf(path)?.control ?? json;
  control.closest("details").open = true;
  if (control === json) {
    const [start, end] = locate(json.value, path);
    const linesAbove = json.value.slice(0, start).split("\n").length - 1;
    json.setSelectionRange(start, end);
    json.scrollTop = (linesAbove - 3) * parseFloat(getComputedStyle(json).lineHeight);
  }
  control.focus();
}

const fieldOf = (path) => (byId("fields").disabled ? undefined : form.find(path));

/** While the JSON is broken the fields stay as they were, but cannot be edited. */
function showFields(unread) {
  const request = parsed(json.value);
  byId("fields").disabled = !isObject(request);
  form.show(isObject(request) ? request : (form.data ?? {}), isObject(request) ? unread : {});
}
