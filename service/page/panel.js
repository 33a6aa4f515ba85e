// A part of the page that answers a request, and never shows the answer to an earlier one as new.

import { Refusal } from "./api.js";

export class Panel {
  #latest = new AbortController();
  #drawn = new AbortController();
  #parts;

  /** `load(request, signal)` fills `node`, or `refuse(problem, retry)` does. `clear()` wipes it. */
  constructor(node, parts) {
    this.node = node;
    this.#parts = parts;
  }

  /** Aborted when what is now on screen leaves it. */
  get onScreen() {
    return this.#drawn.signal;
  }

  clear() {
    this.#drawn.abort();
    this.#drawn = new AbortController();
    this.#parts.clear();
  }

  /** Abandons any work, and fades what is on screen until its successor arrives. */
  expire() {
    this.#latest.abort();
    this.#latest = new AbortController();
    this.request = null;
    this.node.ariaBusy = true;
  }

  empty() {
    this.expire();
    this.clear();
    this.node.ariaBusy = false;
  }

  /** Waits `pause` ms first, in case another edit follows. */
  async show(request, pause = 0) {
    this.expire();
    this.request = request;
    const { signal } = this.#latest;
    try {
      if (pause) await new Promise((resume) => setTimeout(resume, pause));
      signal.throwIfAborted();
      await this.#parts.load(request, signal);
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Refusal)) reportError(error);
      this.clear();
      const problem = error.problem ?? { detail: `The page failed: ${error.message}` };
      // A faded button can still be pressed, and must not bring an earlier request back.
      this.#parts.refuse(problem, () => signal.aborted || this.show(request));
    }
    if (!signal.aborted) this.node.ariaBusy = false;
  }
}
