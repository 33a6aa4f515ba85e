// "Copy as curl", for a POSIX shell.

import { byId } from "./dom.js";

// Nothing is special inside single quotes but the quote itself.
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function command(body, needsKey) {
  return [
    `curl -sS ${quoted(new URL("price", document.baseURI).href)}`,
    "-H 'Content-Type: application/json'",
    ...(needsKey ? ['-H "Authorization: Bearer $API_KEY"'] : []),
    `--data-raw ${quoted(body)}`,
  ].join(" \\\n  ");
}

export async function copyCurl(body, needsKey) {
  const text = command(body, needsKey);
  const shown = byId("curl");
  shown.textContent = text;
  shown.hidden = false;
  try {
    await navigator.clipboard.writeText(text);
    byId("copied").textContent = needsKey ? "Copied. Set API_KEY first." : "Copied.";
  } catch {
    // Browsers offer the clipboard only over HTTPS and on localhost.
    getSelection().selectAllChildren(shown);
    byId("copied").textContent = "Selected: press Ctrl+C.";
  }
}

export function hideCurl() {
  byId("curl").hidden = true;
  byId("copied").textContent = "";
}
