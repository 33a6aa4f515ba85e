// What the figures vary around a request, and the surfaces that they read.

import { post } from "../api.js";
import { isSmallClaim, ruleOf } from "../editor/choices.js";
import { jumpTimes, paymentsOf } from "./payments.js";
import { timeline } from "./sampling.js";

const ANY_RATE = { min: -1, max: 1 };
const RATE_STEP = 0.02;
// A finer figure looks the same, and takes many times as long.
const FINEST_TOLERANCE_BP = 1;

/** `request` must be one that POST /price accepts. With no firm, `value` and `values` are null. */
export async function studyOf(request, signal) {
  const { bond, model, grid, state = {} } = request;
  const payments = await paymentsOf(bond, signal);
  const dates = jumpTimes(bond, payments);
  const times = timeline(dates);
  const time = state.time ?? 0;
  const value = state.firm_value ?? null;
  // Under a barrier, nothing happens below the debt: what varies is the distance from it.
  const floor = ruleOf(request) === "barrier" && value > model.firm.debt ? model.firm.debt : 0;
  const scaled = (factor) => floor + factor * (value - floor);
  const forward = (at) => forwardRate(model.rates.curve, at);
  const rate = state.short_rate ?? forward(time);
  // At a fixed r, prices would jump wherever the curve's forward rate does.
  const path = (start, along) => along.map((at) => start + (forward(at) - forward(time)));

  const allowedRates = grid?.short_rate ?? ANY_RATE;
  const values = value && overlap({ min: scaled(0.25), max: scaled(1.75) }, grid?.firm_value);
  const rates = overlap({ min: rate - RATE_STEP, max: rate + 3 * RATE_STEP }, allowedRates);
  const shifts = path(0, [0, ...times, ...(model.rates.curve ?? []).map((pillar) => pillar.time)]);
  const swept = ({ min, max }) =>
    overlap({ min: min + Math.min(...shifts), max: max + Math.max(...shifts) }, allowedRates);
  const tolerance = grid ? null : Math.max(request.tolerance_bp ?? 1, FINEST_TOLERANCE_BP);

  async function solve(changes, domain) {
    const body = { bond, model, grid, tolerance_bp: tolerance, domain, ...changes };
    const surface = await post("surface", body, signal);
    const query = (points, ...measures) => {
      const wanted = { ...points, measures: [...measures, "error_estimate_bp"] };
      return post(`surface/${surface.id}/query`, wanted, signal);
    };
    return { ...surface, query };
  }
  const nearState = {
    firm_value: value && overlap({ min: value * 0.98, max: value * 1.02 }, values),
    short_rate: swept({ min: rate - 0.001, max: rate + 0.001 }),
  };

  return {
    bond,
    model,
    payments,
    dates,
    times,
    time,
    value,
    rate,
    values,
    rates,
    tolerance,
    path,
    defaultsOnDates: !isSmallClaim(request),
    paymentsOf: (other) => paymentsOf(other, signal),
    valueFamily: (...factors) =>
      factors
        .map((k) => (k === 1 ? value : Number(scaled(k).toPrecision(3))))
        .filter(inside(values)),
    rateFamily: [rate - RATE_STEP, rate, rate + RATE_STEP].filter(inside(rates)),
    surface: await solve({}, { firm_value: values, short_rate: swept(rates) }),
    /** The surface of another bond or model, for the request's own state. */
    variant: (changes) => solve(changes, nearState),
  };
}

/** Constant from each pillar to the next. 0 where there is no curve. */
function forwardRate(curve, time) {
  if (!curve) return 0;
  const index = curve.findIndex((pillar) => pillar === curve.at(-1) || time < pillar.time);
  const [from, to] = [curve[index - 1] ?? { time: 0, zero_rate: 0 }, curve[index]];
  return (to.zero_rate * to.time - from.zero_rate * from.time) / (to.time - from.time);
}

function overlap(range, limit) {
  return limit
    ? { min: Math.max(range.min, limit.min), max: Math.min(range.max, limit.max) }
    : range;
}

const inside = (range) => (value) => range.min <= value && value <= range.max;
