// The paper's Figures 4.1 to 4.11, and the heat map, as data.
//
// A family is {held, xLabel, x, measure, curves}. A curve has a `label`, its values `y`, their
// `errors` in bp, and `jumpsAfter(x)`, which says where it must not be joined to its next point.

import { hasOptions } from "../editor/choices.js";
import { brief, compact, percent } from "../format.js";
import { jumpTimes } from "./payments.js";
import { durationAtConstantRate, durationUnderModel, zeroCouponDuration } from "./riskless.js";
import { centres, columnEdges, spaced, timeline } from "./sampling.js";

const POINTS_ACROSS = 161;
const HEAT_ROWS = 60;
const TIME = "Time t (years)";
const FIRM_VALUE = "Firm value V";
const NEEDS_FIRM = { needsFirm: true };
const SOLVES_AGAIN = { solvesAgain: true };

export const FIGURES = [
  ["4.1", "Price against the short rate", priceAgainstRate],
  ["4.2", "Price against firm value", priceAgainstValue, NEEDS_FIRM],
  ["4.3", "Price in time, by short rate", byRate("price")],
  ["4.4", "Price in time, by firm value", byValue("price", [0.5, 2 / 3, 1, 1.5]), NEEDS_FIRM],
  ["4.5", "Spread in time, by firm value", byValue("credit_spread", [2 / 3, 1, 1.5]), NEEDS_FIRM],
  ["4.6", "Spread in time, by short rate", byRate("credit_spread")],
  ["4.7", "Spread in time, by coupon", spreadByCoupon, SOLVES_AGAIN],
  ["4.8", "Spread in time, by hazard", spreadByHazard, SOLVES_AGAIN],
  ["4.9", "Riskless duration in time", risklessDuration],
  ["4.10", "Duration in time, by firm value", byValue("duration", [2 / 3, 1, 1.5]), NEEDS_FIRM],
  ["4.11", "Duration in time, by short rate", byRate("duration")],
].map(([number, title, load, traits]) => ({ number, title, load, ...traits }));

const valueIs = (value) => (value ? `V = ${compact(value)}` : "No firm");
const rateIs = (rate) => `r = ${percent(rate)}`;
const timeIs = (time) => `t = ${brief(time)}`;
const alongCurve = (study) => (study.model.rates.curve ? "; r follows the curve" : "");
const jumpsOn = (dates) => Set.prototype.has.bind(new Set(dates));

async function curve(surface, label, measure, points, jumpsAfter) {
  const reply = await surface.query(points, measure);
  return { label, y: reply[measure], errors: reply.error_estimate_bp, jumpsAfter };
}

/** On a payment date the price jumps at default boundaries, which may lie between any points. */
function atOneTime(study, label, firm_value, short_rate) {
  const isPaymentDate = study.dates.some((date) => Math.abs(date - study.time) <= 1e-10);
  const points = { firm_value, short_rate, time: [study.time] };
  return curve(study.surface, label, "price", points, () => isPaymentDate && study.defaultsOnDates);
}

async function priceAgainstRate(study) {
  const rates = spaced(study.rates.min, study.rates.max, POINTS_ACROSS);
  const one = (value) => atOneTime(study, valueIs(value), value && [value], rates);
  const values = study.value ? study.valueFamily(0.5, 2 / 3, 1, 1.5) : [null];
  const curves = await Promise.all(values.map(one));
  const x = rates.map((rate) => 100 * rate);
  return { held: timeIs(study.time), xLabel: "Short rate r (%)", x, measure: "price", curves };
}

async function priceAgainstValue(study) {
  const x = spaced(study.values.min, study.values.max, POINTS_ACROSS);
  const one = (rate) => atOneTime(study, rateIs(rate), x, [rate]);
  const curves = await Promise.all(study.rateFamily.map(one));
  return { held: timeIs(study.time), xLabel: FIRM_VALUE, x, measure: "price", curves };
}

/** Each member is the study itself but for the `value`, `rate`, `dates` or `surface` it gives. */
async function inTime(study, held, measure, members, x = study.times) {
  async function one(member) {
    const { label, surface, value, rate, dates } = { ...study, ...member };
    const points = { firm_value: value && [value], short_rate: study.path(rate, x), time: x };
    return curve(await surface, label, measure, points, jumpsOn(dates));
  }
  const curves = await Promise.all(members.map(one));
  return { held: held + alongCurve(study), xLabel: TIME, x, measure, curves };
}

function byRate(measure) {
  return (study) => {
    const members = study.rateFamily.map((rate) => ({ label: rateIs(rate), rate }));
    return inTime(study, valueIs(study.value), measure, members);
  };
}

function byValue(measure, factors) {
  return (study) => {
    const members = study
      .valueFamily(...factors)
      .map((value) => ({ label: valueIs(value), value }));
    return inTime(study, rateIs(study.rate), measure, members);
  };
}

async function spreadByCoupon(study) {
  async function member([label, bond]) {
    const dates = jumpTimes(bond, await study.paymentsOf(bond));
    return {
      label,
      dates,
      surface: await (bond === study.bond ? study.surface : study.variant({ bond })),
    };
  }
  const bonds = study.bond.kind === "fixed_rate" ? datedVariants : cashFlowVariants;
  const members = await Promise.all(Object.entries(bonds(study.bond)).map(member));
  return spreadOf(study, members, timeline(members[1].dates));
}

function datedVariants(bond) {
  const paying = (coupon_rate) => ({ ...bond, coupon_rate, coupon_steps: null });
  const steps = bond.coupon_steps?.map((step) => ({ ...step, rate: 2 * step.rate }));
  const doubled = { ...paying(2 * bond.coupon_rate), coupon_steps: steps };
  return bond.coupon_rate > 0 || steps?.some((step) => step.rate > 0)
    ? { "No coupons": paying(0), "As given": bond, Doubled: doubled }
    : { "No coupons": bond, "5% a year": paying(0.05), "10% a year": paying(0.1) };
}

function cashFlowVariants(bond) {
  const maturity = bond.coupons.at(-1).time;
  const paying = (coupons) => ({ ...bond, coupons });
  const none = paying([{ time: maturity, amount: 0 }]);
  const doubled = paying(bond.coupons.map((due) => ({ ...due, amount: 2 * due.amount })));
  const yearly = (rate) =>
    Array.from({ length: Math.ceil(maturity - 1e-6) || 1 }, (_, yearsLeft) => ({
      time: maturity - yearsLeft,
      amount: rate * bond.face,
    })).reverse();
  return bond.coupons.some((coupon) => coupon.amount > 0)
    ? { "No coupons": none, "As given": bond, Doubled: doubled }
    : { "No coupons": none, "5% yearly": paying(yearly(0.05)), "10% yearly": paying(yearly(0.1)) };
}

function spreadByHazard(study) {
  const { model } = study;
  const member = (label, hazard) => ({
    label,
    surface:
      hazard === model.hazard ? study.surface : study.variant({ model: { ...model, hazard } }),
  });
  const tripled = (piece) => ({ ...piece, rate: 3 * piece.rate });
  return spreadOf(study, [
    member("No hazard", []),
    ...(model.hazard?.some((piece) => piece.rate > 0)
      ? [member("As given", model.hazard), member("Tripled", model.hazard.map(tripled))]
      : [member("2% a year", [{ rate: 0.02 }]), member("10% a year", [{ rate: 0.1 }])]),
  ]);
}

function spreadOf(study, members, x) {
  const held = `${valueIs(study.value)}, ${rateIs(study.rate)}`;
  return inTime(study, held, "credit_spread", members, x);
}

async function risklessDuration(study) {
  const { payments, model, rate, dates, times } = study;
  const constant = (time) => durationAtConstantRate(payments, rate, time);
  const zero = (time) => zeroCouponDuration(model.rates.mean_reversion, dates.at(-1) - time);
  const curves = [
    { label: "Constant rate", y: times.map(constant), jumpsAfter: jumpsOn(dates) },
    { label: "Rate model", y: await durationUnderModel(study), jumpsAfter: jumpsOn(dates) },
    { label: "Zero-coupon", y: times.map(zero), jumpsAfter: () => false },
  ];
  return {
    held: `${rateIs(rate)}, no default${hasOptions(study) ? "; options only in the rate model" : ""}`,
    xLabel: TIME,
    x: times,
    measure: "duration",
    curves,
  };
}

/** Every measure at the centre of each cell, with firm value varying fastest. */
export async function heatMap(study) {
  const xEdges = columnEdges(study.dates);
  const yEdges = spaced(study.values.min, study.values.max, HEAT_ROWS + 1);
  const [times, values] = [centres(xEdges), centres(yEdges)];
  const time = times.flatMap((at) => values.map(() => at));
  const firm_value = times.flatMap(() => values);
  const points = { firm_value, short_rate: study.path(study.rate, time), time };
  const cells = await study.surface.query(points, "price", "credit_spread", "duration");
  const held = rateIs(study.rate) + alongCurve(study);
  return { held, xLabel: TIME, yLabel: FIRM_VALUE, xEdges, yEdges, cells: { ...points, ...cells } };
}
