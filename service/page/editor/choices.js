// What the default rule, the rate model and the kind of bond each allow.
//
// An input that a choice rules out moves to `aside`, by path, and returns when it applies again.

import { getAt, isObject, setAt } from "./paths.js";
import { regularCoupons } from "./schedule.js";

export const ruleOf = (request) => request.model?.default_rule ?? "debt_value";
export const hasFirm = (request) => ruleOf(request) !== "hazard_only";
export const isDated = (request) => request.bond?.kind === "fixed_rate";
export const hasCurve = (request) => request.model?.rates?.kind === "hull_white";
export const hasOptions = ({ bond }) => bond.calls?.length > 0 || bond.puts?.length > 0;

/** Whether the bond leaves the firm as it is, so that all the issuer's bonds share one model. */
export const isSmallClaim = (request) => ["barrier", "hazard_only"].includes(ruleOf(request));

const allowsOptions = (request) => isDated(request) && isSmallClaim(request);

export const OPTIONS_ASIDE =
  "The calls and puts are left out of this price. They return under Barrier or Hazard only.";

export const hasOptionsAside = (request, aside) =>
  isDated(request) &&
  !hasOptions(request) &&
  hasOptions({ bond: { calls: aside["bond.calls"], puts: aside["bond.puts"] } });

const CONDITIONS = {
  "bond.calls": allowsOptions,
  "bond.puts": allowsOptions,
  "model.firm": hasFirm,
  "model.correlation": hasFirm,
  "model.recovery_basis": (request) => ruleOf(request) === "equity",
  "model.rates.curve": hasCurve,
  "model.rates.long_term_mean": (request) => !hasCurve(request),
  "state.firm_value": hasFirm,
  grid: hasFirm,
};

/** An input that the JSON holds counts even where it is ruled out: its error needs a field. */
export const isOffered = (request, path) =>
  CONDITIONS[path](request) || getAt(request, path) != null;

export function choose(request, aside, path, value) {
  if (path === "bond.kind") changeBond(request, aside, value);
  else setAt(request, path, value);
  if (path === "model.rates.kind") changeShortRate(request, aside);
  for (const [input, applies] of Object.entries(CONDITIONS)) {
    const given = getAt(request, input);
    if (applies(request)) {
      setAt(request, input, given ?? aside[input]);
      delete aside[input];
    } else if (given !== undefined) {
      aside[input] = given;
      setAt(request, input, undefined);
    }
  }
}

function changeBond(request, aside, kind) {
  const other = aside.bond;
  aside.bond = request.bond;
  request.bond = isObject(other) && other.kind === kind ? other : fiveYearBond(kind);
}

/** A short rate that was typed for Vasicek would shift a curve without anyone meaning it to. */
function changeShortRate(request, aside) {
  const path = "state.short_rate";
  const other = aside[path];
  aside[path] = getAt(request, path);
  setAt(request, path, other);
}

function fiveYearBond(kind) {
  if (kind === "cash_flows") return { kind, face: 100, coupons: regularCoupons(10, 0.5, 2.5) };
  const day = new Date();
  const today = day.toJSON().slice(0, 10);
  day.setUTCFullYear(day.getUTCFullYear() + 5);
  return {
    kind,
    face: 100,
    coupon_rate: 0.05,
    frequency: 2,
    day_count: "30/360",
    issue_date: today,
    maturity_date: day.toJSON().slice(0, 10),
    settlement_date: today,
  };
}
