// Three fields that stand for a list of equal coupons at equal intervals.

import { hint } from "../dom.js";
import { MONEY, number } from "./entries.js";

const MOST_COUPONS = 1500;

const COUNT = number(
  `Give a whole number from 1 to ${MOST_COUPONS}.`,
  (count) => Number.isInteger(count) && count >= 1 && count <= MOST_COUPONS,
);
const PERIOD = number("Give a number of years, above 0.", (years) => years > 0);

export function regularCoupons(count, period, amount) {
  const time = (index) => Number(((index + 1) * period).toPrecision(15));
  return Array.from({ length: count }, (_, index) => ({ time: time(index), amount }));
}

export function scheduleFields(coupons) {
  const first = coupons?.[0];
  const isRegular = (coupon, index) =>
    coupon?.amount === first.amount && Math.abs(coupon?.time - (index + 1) * first.time) < 1e-9;
  if (!Array.isArray(coupons) || !first || !coupons.every(isRegular)) {
    return [hint("These coupons are irregular: edit them in the JSON.")];
  }
  const terms = { count: coupons.length, period: first.time, amount: first.amount };
  const term = (name, label, unit, kind, faulty) => ({
    path: `bond.coupons.${name}`,
    label,
    unit,
    kind,
    isRequired: true,
    standsFor: (path) => faulty?.test(path),
    read: () => terms[name],
    write(request, value) {
      terms[name] = value;
      request.bond.coupons = regularCoupons(terms.count, terms.period, terms.amount);
    },
  });
  return [
    term("amount", "Coupon", "money", MONEY, /^bond\.coupons\.\d+\.amount$/),
    term("count", "Payments", null, COUNT, /^bond\.coupons(\.\d+\.time)?$/),
    term("period", "Paid every", "years", PERIOD),
  ];
}
