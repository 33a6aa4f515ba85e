// Fits an issuer to quotes, and prices the bonds that trace its spread curve.

import { post } from "../api.js";
import { daysAfter, yearsBetween } from "../dates.js";

const CURVE_POINTS = 32;
const CONVENTIONS = [
  "kind",
  "frequency",
  "day_count",
  "settlement_date",
  "yield_convention",
  "calendar",
  "payment_convention",
  "ex_coupon_days",
  "ex_coupon_business_days",
];

/** A bullet bond on the conventions of `like`, old enough to be in a regular period. */
const bullet = (like, { maturity_date, coupon_rate }) => ({
  ...Object.fromEntries(CONVENTIONS.map((name) => [name, like[name]])),
  face: 100,
  coupon_rate,
  issue_date: daysAfter(like.settlement_date, -800),
  maturity_date,
});

/** The fitted `model` and `state`, and `points`: each quote with its `years`, `spread` and more. */
export async function fitIssuer({ bond, model, state, tolerance_bp }, quotes, signal) {
  const body = {
    model: { ...model, hazard: null },
    state,
    tolerance_bp,
    quotes: quotes.map((quote) => ({ bond: bullet(bond, quote), target: quote.target })),
  };
  const fit = await post("calibrate/issuer", body, signal);
  const points = fit.results.map(({ result, residual_bp }, index) => {
    const fitted = result.quote.z_spread;
    return {
      ...quotes[index],
      years: yearsBetween(bond.settlement_date, quotes[index].maturity_date),
      spread: fitted === null || residual_bp === null ? null : fitted + residual_bp / 1e4,
      residual_bp,
      warnings: result.warnings,
    };
  });
  return { ...fit, points };
}

/** Z-spreads `y` at years `x`, out to the longest quote, with a point at each quote. */
export async function spreadCurve({ bond, tolerance_bp }, { model, state, points }, signal) {
  const start = bond.settlement_date;
  const known = points.toSorted((a, b) => a.years - b.years);
  const maturities = [
    ...new Set([...sampleDates(bond, known.at(-1)), ...known.map((each) => each.maturity_date)]),
  ].sort();
  const x = maturities.map((date) => yearsBetween(start, date));
  const requests = maturities.map((maturity_date, index) => ({
    bond: bullet(bond, { maturity_date, coupon_rate: couponAt(known, x[index]) }),
    model,
    state,
    tolerance_bp,
  }));
  const { results } = await post("price/batch", { requests }, signal);
  const misses = results.filter(({ result }) => !result?.tolerance_met).length;
  return { x, y: results.map(({ result }) => result?.quote.z_spread ?? null), misses };
}

/** Closer together at the short end, where a curve bends most. */
function sampleDates({ settlement_date }, longest) {
  const days = (step) => Math.ceil(365 * longest.years * (step / CURVE_POINTS) ** 1.5);
  const steps = Array.from({ length: CURVE_POINTS - 2 }, (_, index) => index + 2);
  return steps.map((step) => daysAfter(settlement_date, days(step)));
}

/** A spread depends on the coupon, so a curve through the quotes must pass through theirs. */
function couponAt(known, years) {
  const next = known.findIndex((quote) => quote.years >= years);
  if (next < 1) return known.at(next).coupon_rate;
  const [from, to] = [known[next - 1], known[next]];
  const share = (years - from.years) / (to.years - from.years);
  return (1 - share) * from.coupon_rate + share * to.coupon_rate;
}
