// Shows the reply of POST /price.

import { byId, element, fill, notice } from "./dom.js";
import { brief, money, percent } from "./format.js";

export function showValuation(request, reply) {
  const cash = (value) => money(value, request.bond.face);
  const fixed = (value) => value.toFixed(4);
  const rate = (value) => `${(100 * value).toFixed(Math.abs(value) < 0.1 ? 3 : 2)}%`;
  const { quote } = reply;
  const from = (source) => (name, label, format, unit) =>
    measure(name, label, source[name] === null ? "undefined" : format(source[name]), unit);
  const [priced, quoted] = [from(reply), from(quote)];

  fill(
    byId("valuation"),
    element(
      "dl",
      { class: "measures headline" },
      priced("price", "Price", cash, `dirty, for a face of ${brief(request.bond.face, 12)}`),
      priced("credit_spread", "Credit spread", rate, "a year"),
      priced("duration", "Duration", fixed, "years"),
      errorEstimate(reply, request.tolerance_bp ?? 1),
    ),
    element(
      "dl",
      { class: "measures detail" },
      priced("riskless_price", "Riskless price", cash),
      priced("convexity", "Convexity", fixed, "years²"),
      priced("firm_delta", "Firm delta", (delta) => brief(delta, 4), "dB/dV"),
      reply.equity_value === null
        ? measure("share", "Share of riskless price", percent(reply.price / reply.riskless_price))
        : priced("equity_value", "Equity value", brief),
    ),
    quote &&
      element(
        "dl",
        { class: "measures detail", "aria-label": "Quote" },
        quoted("clean_price", "Clean price", cash),
        quoted("accrued_interest", "Accrued interest", cash),
        quoted("yield_to_maturity", "Yield to maturity", rate),
        quoted("z_spread", "Z-spread", rate),
        quoted("macaulay_duration", "Macaulay duration", fixed, "years"),
        quoted("modified_duration", "Modified duration", fixed, "years"),
      ),
    reply.warnings.map(notice),
  );
}

export const clearValuation = () => fill(byId("valuation"));

function errorEstimate({ error_estimate_bp: error, tolerance_met: met }, tolerance) {
  const shown = (...rest) => measure("error_estimate_bp", "Error estimate", ...rest);
  if (met === null) return shown("none", "on your own grid");
  const size = error === null ? "unknown" : `${brief(error, 2)} bp`;
  const verdict = `${met ? "within" : "misses"} the tolerance of ${tolerance} bp`;
  return shown(size, verdict, met ? "met" : "missed");
}

function measure(name, label, text, remark, kind) {
  const value = element("span", { id: name, class: "value" }, text);
  const hint = remark && element("span", { class: "hint" }, remark);
  return element("div", { class: kind }, element("dt", {}, label), element("dd", {}, value, hint));
}
