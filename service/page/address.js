// Keeps all that was typed in the address, after the #, which browsers send to no server.
//
// Version 1 has the parameters `v`, `view`, `issuer`, `draft` and `request`: see docs/page.md.

import { parsed, pretty } from "./editor/json.js";
import { isObject } from "./editor/paths.js";

const VERSION = "1";

export class BadAddress extends Error {}

/** `remember` keeps the address before this one, for the browser's Back. */
export function writeAddress({ view, request, issuer }, { remember = false } = {}) {
  const draft = { unread: request.unread, aside: request.aside, unread_quotes: issuer.unread };
  const unfinished = Object.entries(draft).filter(([, part]) => Object.keys(part).length);
  const parameters = new URLSearchParams({
    v: VERSION,
    view,
    ...(issuer.data.quotes && { issuer: JSON.stringify(issuer.data) }),
    ...(unfinished.length > 0 && { draft: JSON.stringify(Object.fromEntries(unfinished)) }),
    // Last, so that a link that is cut short never prices as another request.
    request: respelled(request.text, pretty, JSON.stringify),
  });
  history[remember ? "pushState" : "replaceState"](null, "", `#${parameters}`);
}

/** What `writeAddress` was given, or null if the address holds nothing. */
export function readAddress() {
  const parameters = new URLSearchParams(location.hash.slice(1));
  if (!parameters.has("v")) return null;
  if (parameters.get("v") !== VERSION) {
    throw new BadAddress("This link is from another version of bondgrid: open it there.");
  }
  const [issuer, draft] = ["issuer", "draft"].map((name) => parsed(parameters.get(name) ?? "{}"));
  const { unread = {}, aside = {}, unread_quotes = {} } = draft ?? {};
  const quotes = issuer?.quotes ?? [];
  const isWhole =
    parameters.has("request") &&
    Array.isArray(quotes) &&
    [issuer, draft, unread, aside, unread_quotes, ...quotes].every(isObject);
  if (!isWhole) throw new BadAddress("This link is damaged or cut short: ask for it again.");
  return {
    view: parameters.get("view"),
    request: { text: respelled(parameters.get("request"), JSON.stringify, pretty), unread, aside },
    issuer: { data: issuer, unread: unread_quotes },
  };
}

/** Text that `from` would not have written is the user's own, and stays as it is. */
function respelled(text, from, to) {
  const value = parsed(text);
  return value !== undefined && from(value) === text ? to(value) : text;
}
