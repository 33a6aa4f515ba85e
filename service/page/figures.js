// The paper's Figures 4.1 to 4.11, and the heat map, as data.
//
// A family is {held, xLabel, x, measure, curves}. A curve has a `label`, its values `y`, their
// `errors` in bp, and `jumpsAfter(x)`, which says where it must not be joined to its next point.

import { brief, percent } from "./format.js";
import { durationAtConstantRate, durationUnderModel, zeroCouponDuration } from "./riskless.js";
import { centres, columnEdges, spaced, timeline } from "./sampling.js";

const POINTS_ACROSS = 161;
const HEAT_ROWS = 60;
const TIME = "Time t (years)";
const FIRM_VALUE = "Firm value V";

export const FIGURES = [
  ["4.1", "Price against the short rate", priceAgainstRate],
  ["4.2", "Price against firm value", priceAgainstValue],
  ["4.3", "Price in time, by short rate", byRate("price")],
  ["4.4", "Price in time, by firm value", byValue("price", [0.5, 2 / 3, 1, 1.5])],
  ["4.5", "Spread in time, by firm value", byValue("credit_spread", [2 / 3, 1, 1.5])],
  ["4.6", "Spread in time, by short rate", byRate("credit_spread")],
  ["4.7", "Spread in time, by coupon", spreadByCoupon],
  ["4.8", "Spread in time, by hazard", spreadByHazard],
  ["4.9", "Riskless duration in time", risklessDuration],
  ["4.10", "Duration in time, by firm value", byValue("duration", [2 / 3, 1, 1.5])],
  ["4.11", "Duration in time, by short rate", byRate("duration")],
].map(([number, title, load]) => ({ number, title, load }));

const valueIs = (value) => `V = ${brief(value)}`;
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
  return curve(study.surface, label, "price", points, () => isPaymentDate);
}

async function priceAgainstRate(study) {
  const rates = spaced(study.rates.min, study.rates.max, POINTS_ACROSS);
  const one = (value) => atOneTime(study, valueIs(value), [value], rates);
  const curves = await Promise.all(study.valueFamily(0.5, 2 / 3, 1, 1.5).map(one));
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
    const points = { firm_value: [value], short_rate: study.path(rate, x), time: x };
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

function spreadByCoupon(study) {
  const { bond } = study;
  const maturity = study.dates.at(-1);
  const member = (label, coupons) => ({
    label,
    dates: coupons.map((coupon) => coupon.time),
    surface:
      coupons === bond.coupons ? study.surface : study.variant({ bond: { ...bond, coupons } }),
  });
  const scaled = (factor) => bond.coupons.map((due) => ({ ...due, amount: factor * due.amount }));
  const yearly = (rate) =>
    Array.from({ length: Math.ceil(maturity - 1e-6) || 1 }, (_, yearsLeft) => ({
      time: maturity - yearsLeft,
      amount: rate * bond.face,
    })).reverse();
  const members = [
    member("No coupons", [{ time: maturity, amount: 0 }]),
    ...(bond.coupons.some((coupon) => coupon.amount > 0)
      ? [member("As given", bond.coupons), member("Doubled", scaled(2))]
      : [member("5% yearly", yearly(0.05)), member("10% yearly", yearly(0.1))]),
  ];
  return spreadOf(study, members, timeline(members[1].dates));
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
      : [member("0.02 a year", [{ rate: 0.02 }]), member("0.1 a year", [{ rate: 0.1 }])]),
  ]);
}

function spreadOf(study, members, x) {
  const held = `${valueIs(study.value)}, ${rateIs(study.rate)}`;
  return inTime(study, held, "credit_spread", members, x);
}

async function risklessDuration(study) {
  const { bond, model, rate, dates, times } = study;
  const constant = (time) => durationAtConstantRate(bond, rate, time);
  const zero = (time) => zeroCouponDuration(model.rates.mean_reversion, dates.at(-1) - time);
  const curves = [
    { label: "Constant rate", y: times.map(constant), jumpsAfter: jumpsOn(dates) },
    { label: "Rate model", y: await durationUnderModel(study), jumpsAfter: jumpsOn(dates) },
    { label: "Zero-coupon", y: times.map(zero), jumpsAfter: () => false },
  ];
  return {
    held: `${rateIs(rate)}, no default`,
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
