// Writes a request as JSON text, and finds a field in such text.

import { isWithin } from "./paths.js";

const WIDEST_LINE = 42;

/** Undefined if the text is not JSON. */
export function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Indented, with each short object on one line. */
export function pretty(value, indent = "") {
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  const isList = Array.isArray(value);
  const [open, close] = isList ? "[]" : "{}";
  const inner = `${indent}  `;
  const items = Object.entries(value).map(
    ([name, item]) => (isList ? "" : `${JSON.stringify(name)}: `) + pretty(item, inner),
  );
  const line = open + items.join(", ") + close;
  if (line.length <= WIDEST_LINE) return line;
  return `${open}\n${inner}${items.join(`,\n${inner}`)}\n${indent}${close}`;
}

/** Where the value at a dotted path starts and ends, or else that of its nearest parent. */
export function locate(text, path) {
  const steps = [];
  let found = [0, 0];
  for (const match of text.matchAll(/("(?:[^"\\]|\\.)*")(\s*:)?|[{}[\],]|[^\s"{}[\],]+/g)) {
    const [token, name, colon] = match;
    const last = steps.length - 1;
    if (colon) steps[last] = name.slice(1, -1);
    else if (token === "}" || token === "]") steps.pop();
    else if (token === ",") steps[last] = typeof steps[last] === "number" ? steps[last] + 1 : "";
    else {
      if (isWithin(path, steps.join("."))) found = [match.index, match.index + token.length];
      if (token === "{") steps.push("");
      if (token === "[") steps.push(0);
    }
  }
  return found;
}
