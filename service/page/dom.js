// Builds elements. Strings become text nodes, so no reply or input can turn into markup.

export const byId = (id) => document.getElementById(id);

/** Attributes and children that are null, undefined or false are left out. */
export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (isPresent(value)) node.setAttribute(name, value);
  }
  return fill(node, ...children);
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat().filter(isPresent));
  return node;
}

export function button(label, kind, onClick) {
  const node = element("button", { type: "button", class: kind }, label);
  node.addEventListener("click", onClick);
  return node;
}

export const hint = (text) => element("p", { class: "hint" }, text);

export const notice = (text) => element("p", { class: "notice" }, text);

const isPresent = (value) => value != null && value !== false;
