// Lists of labelled figures.

import { element } from "./dom.js";

export const measures = (kind, ...items) => element("dl", { class: `measures ${kind}` }, ...items);

export function measure({ name, label, text, remark, kind }) {
  const value = element("span", { id: name, class: "value" }, text);
  const hint = remark && element("span", { class: "hint" }, remark);
  return element("div", { class: kind }, element("dt", {}, label), element("dd", {}, value, hint));
}

/** Describes the fields of a reply, for `measure`. A null has its reason in the warnings. */
export const fieldsOf = (reply) => (name, label, format, remark) => ({
  name,
  label,
  remark,
  text: reply[name] === null ? "undefined" : format(reply[name]),
});
