// When a bond pays, and when else its price can jump.

import { post } from "../api.js";
import { yearsBetween } from "../dates.js";

/** Each promised payment's `time` and `amount`, face included. */
export async function paymentsOf(bond, signal) {
  if (bond.kind === "fixed_rate") return (await post("quote", { bond }, signal)).cash_flows;
  const last = bond.coupons.at(-1);
  return [...bond.coupons.slice(0, -1), { time: last.time, amount: last.amount + bond.face }];
}

/** The rising times of the payments, and of the last day of each call or put. */
export function jumpTimes(bond, payments) {
  const paid = payments.map(({ time }) => time);
  const lapses = [...(bond.calls ?? []), ...(bond.puts ?? [])]
    .map(({ date, until }) => yearsBetween(bond.settlement_date, until ?? date))
    .filter((time) => 0 < time && time < paid.at(-1))
    .filter((time) => paid.every((other) => Math.abs(other - time) > 1e-9));
  return [...new Set([...paid, ...lapses])].sort((a, b) => a - b);
}
