// Copies the request: as a link, or as a curl command for a POSIX shell.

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

export function copyCurl(body, { needsKey, isFinished }) {
  if (isFinished)
    copy(command(body, needsKey), needsKey ? "Copied. Set API_KEY first." : "Copied.");
  else byId("copied").textContent = "Mend the marked field first.";
}

export const copyLink = () => copy(location.href, "Copied.");

async function copy(text, confirmation) {
  hideCopy();
  const shown = byId("copy-text");
  shown.textContent = text;
  shown.hidden = false;
  try {
    await navigator.clipboard.writeText(text);
    byId("copied").textContent = confirmation;
  } catch {
    // Browsers offer the clipboard only over HTTPS and on localhost.
    getSelection().selectAllChildren(shown);
    byId("copied").textContent = "Selected: press Ctrl+C.";
  }
}

export function hideCopy() {
  byId("copy-text").hidden = true;
  byId("copied").textContent = "";
}
