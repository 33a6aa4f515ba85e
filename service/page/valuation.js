// Shows the reply of POST /price.

import { byId, fill, notice } from "./dom.js";
import { hasOptions } from "./editor/choices.js";
import { basisPoints, brief, compact, fixed, money, percent } from "./format.js";
import { fieldsOf, measure, measures } from "./measures.js";

const years = (value) => fixed(value, 4);
const yearly = (value) => `${fixed(100 * value, 3)}%`;

/** The price, the spread and one more, as a desk would give them if the bond has a quote. */
export function headline(request, reply) {
  const { face, calls } = request.bond;
  const cash = (value) => money(value, face);
  const ofFace = `for a face of ${brief(face, 15)}`;
  const { quote } = reply;
  const [priced, quoted] = [fieldsOf(reply), fieldsOf(quote)];
  if (!quote) {
    return [
      priced("price", "Price", cash, `dirty, ${ofFace}`),
      hasOptions(request)
        ? priced("credit_spread", "Paper's spread", basisPoints, "to maturity, not option-adjusted")
        : priced("credit_spread", "Credit spread", basisPoints, "a year"),
      priced("duration", "Duration", years, "years"),
    ];
  }
  return [
    quoted("clean_price", "Clean price", cash, ofFace),
    hasOptions(request)
      ? quoted("option_adjusted_spread", "Option-adjusted spread", basisPoints, "over the curve")
      : quoted("z_spread", "Z-spread", basisPoints, "over the curve"),
    calls?.length
      ? quoted(
          "yield_to_worst",
          "Yield to worst",
          yearly,
          quote.worst_date && `to ${quote.worst_date}`,
        )
      : quoted("yield_to_maturity", "Yield to maturity", yearly),
  ];
}

export function showValuation(request, reply) {
  const leading = [...headline(request, reply), errorEstimate(reply, request.tolerance_bp ?? 1)];
  const isNew = (item) => item && !leading.some(({ name }) => name === item.name);
  fill(
    byId("valuation"),
    measures("headline", leading.map(measure)),
    measures("detail", details(request, reply).filter(isNew).map(measure)),
    reply.warnings.map(notice),
  );
}

export const clearValuation = () => fill(byId("valuation"));

function details(request, reply) {
  const cash = (value) => money(value, request.bond.face);
  const [priced, quoted] = [fieldsOf(reply), fieldsOf(reply.quote)];
  const ofQuote = () => [
    priced("price", "Dirty price", cash),
    quoted("accrued_interest", "Accrued interest", cash),
    quoted("yield_to_maturity", "Yield to maturity", yearly),
    quoted("z_spread", "Z-spread to maturity", basisPoints),
    // These two take no account of options.
    !hasOptions(request) && quoted("macaulay_duration", "Macaulay duration", years),
    !hasOptions(request) && quoted("modified_duration", "Modified duration", years),
  ];
  return [
    ...(reply.quote ? ofQuote() : []),
    priced("riskless_price", "Riskless price", cash),
    !hasOptions(request) && priced("credit_spread", "Paper's credit spread", basisPoints),
    priced("duration", "Short-rate duration", years),
    priced("convexity", "Short-rate convexity", years),
    priced("recovery_rate", "Recovery now", percent, "of face"),
    reply.firm_delta !== null && priced("firm_delta", "Firm delta", (d) => brief(d, 4), "dB/dV"),
    reply.equity_value !== null && priced("equity_value", "Equity value", compact),
  ];
}

function errorEstimate({ error_estimate_bp: error, tolerance_met: met }, tolerance) {
  const item = { name: "error_estimate_bp", label: "Price's error estimate" };
  if (met === null) return { ...item, text: "none", remark: "on your own grid" };
  return {
    ...item,
    text: error === null ? "unknown" : `${brief(error, 2)} bp`,
    remark: `${met ? "within" : "misses"} the tolerance of ${tolerance} bp`,
    kind: met ? "met" : "missed",
  };
}
