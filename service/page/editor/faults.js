// A fault is a `path` and a `message`, with perhaps the `readings` that would mend it.

import { button, element } from "../dom.js";

export const MISSING = "Fill this in.";

/** The faults in one of the API's errors. */
export function faultsOf(problem) {
  return (problem.errors ?? []).map(({ loc, msg, type }) => {
    const path = loc.slice(1).join(".");
    if (type === "missing" && path && msg === "Field required") return { path, message: MISSING };
    const message = msg.startsWith(`${path} `) ? msg.slice(path.length + 1) : msg;
    return { path, message };
  });
}

/** Replaces the marks inside `host`. Each fault is `at` a field, which has a `control`. */
export function markFaults(host, faults) {
  for (const old of host.querySelectorAll(".fault")) old.remove();
  for (const control of host.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
  for (const { at, message, readings = [] } of faults) {
    const { control } = at;
    if (control.hasAttribute("aria-invalid")) continue;
    const id = `${control.id}-fault`;
    control.setAttribute("aria-invalid", "true");
    control.setAttribute("aria-describedby", id);
    const offer = (text) => button(text, "reading", () => enter(control, text));
    // Messages take a line of their own, which is not always the next one to their field.
    const text = at.label ? `${at.label}: ${message} ` : message;
    const fault = element("p", { id, class: "fault" }, text, readings.map(offer));
    const row = control.closest(".row");
    if (row) row.append(fault);
    else (control.closest(".field") ?? control).after(fault);
    control.closest("details")?.setAttribute("open", "");
    if (control === document.activeElement) fault.scrollIntoView({ block: "nearest" });
  }
}

function enter(control, text) {
  control.value = text;
  control.focus();
  control.dispatchEvent(new Event("input"));
}
