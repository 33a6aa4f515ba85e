// Calls the public API. Paths are relative, so that the page works under a proxy's prefix.

let key = null;

export function useKey(text) {
  key = text.trim();
}

/** A failure to show to the user. `problem` has the shape of the API's errors. */
export class Refusal extends Error {
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
  }
}

/** Sends an object, or JSON text as it stands. Never returns once `signal` is aborted. */
export async function post(path, body, signal) {
  const headers = { "Content-Type": "application/json" };
  if (key) headers.Authorization = `Bearer ${key}`;
  const text = typeof body === "string" ? body : JSON.stringify(body);
  const response = await fetch(path, { method: "POST", headers, body: text, signal }).catch(
    () => null,
  );
  const reply = await response?.json().catch(() => null);
  signal.throwIfAborted();
  if (response?.ok && reply) return reply;
  if (reply?.code) throw new Refusal(reply);
  throw new Refusal({
    status: response?.status,
    detail: response
      ? `The service's reply could not be read (HTTP ${response.status}).`
      : "The service did not answer. Check that it is running.",
  });
}
