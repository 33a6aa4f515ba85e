// The durations of Figure 4.9, which leave default out.

const RATE_BUMP = 1e-5;

/** The paper's (4.4): the mean time to the payments, discounted at a constant rate. */
export function durationAtConstantRate(payments, rate, time) {
  let [value, weighted] = [0, 0];
  for (const payment of payments.filter((due) => due.time >= time)) {
    const wait = payment.time - time;
    const present = payment.amount * Math.exp(-rate * wait);
    value += present;
    weighted += wait * present;
  }
  return weighted / value;
}

/** The paper's (2.3), which holds under both rate models. */
export function zeroCouponDuration(reversion, years) {
  return reversion ? -Math.expm1(-reversion * years) / reversion : years;
}

/** -d ln(riskless_price) / dr along the study's times. */
export async function durationUnderModel({ surface, times, value, rate, path }) {
  const { min, max } = surface.domain.short_rate;
  const read = async (bump) => {
    const short_rate = path(rate + bump, times).map((r) => Math.min(Math.max(r, min), max));
    const points = { firm_value: value && [value], short_rate, time: times };
    return { short_rate, ...(await surface.query(points, "riskless_price")) };
  };
  const [low, high] = await Promise.all([read(-RATE_BUMP), read(RATE_BUMP)]);
  const slope = (_, index) =>
    Math.log(low.riskless_price[index] / high.riskless_price[index]) /
    (high.short_rate[index] - low.short_rate[index]);
  return times.map(slope);
}
