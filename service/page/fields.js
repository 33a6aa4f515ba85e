// Which labelled fields a request has. The request may be half typed, so nothing is assumed of it.
//
// A field has a `path` (which the API's errors name), `label`, `unit`, `read` and `write`.
// `write` throws a RangeError for a value that a request cannot express.

const MOST_COUPONS = 1500;
const MOST_ROWS = 12;
const DAY_COUNTS = ["30/360", "30E/360", "ACT/ACT", "ACT/360", "ACT/365F"];

export function regularCoupons(count, period, amount) {
  const time = (index) => Number(((index + 1) * period).toPrecision(15));
  return Array.from({ length: count }, (_, index) => ({ time: time(index), amount }));
}

/** Groups of fields, by title. A string among them is a remark. */
export function fieldsOf(request) {
  const { bond, model, grid } = request;
  return {
    State: [
      field("state.firm_value", "Firm value V", "money"),
      field("state.short_rate", "Short rate r", "1/year", {
        placeholder: model?.rates?.kind === "hull_white" && "the curve's",
      }),
      field("state.time", "Time t", "years", { placeholder: "0" }),
      ...(grid ? [] : [field("tolerance_bp", "Tolerance", "bp of face", { placeholder: "1" })]),
      "Rates are decimals: 0.04 is 4%.",
    ],
    ...(grid && { Grid: gridFields() }),
    Bond: [
      field("bond.face", "Face", "money"),
      ...(bond?.kind === "fixed_rate" ? datedFields() : scheduleFields(bond?.coupons)),
    ],
    "Firm and default": [
      field("model.firm.volatility", "Firm volatility", "1/√year"),
      field("model.firm.payout_rate", "Payout rate", "1/year", { placeholder: "0" }),
      field("model.recovery", "Recovery", "share of V"),
      field("model.default_rule", "Default rule", "", { choices: ["debt_value", "equity"] }),
      ...hazardFields(model?.hazard),
    ],
    [model?.rates?.kind === "hull_white" ? "Hull-White rates" : "Vasicek rates"]: [
      field("model.rates.mean_reversion", "Mean reversion", "1/year"),
      field("model.rates.volatility", "Rate volatility", "1/year"),
      field("model.correlation", "Correlation", "−1 to 1", { placeholder: "0" }),
      ...levelFields(model?.rates),
    ],
  };
}

function field(path, label, unit, options = {}) {
  const parents = path.split(".");
  const name = parents.pop();
  return {
    path,
    label,
    unit,
    read: (request) => parents.reduce((holder, step) => holder?.[step], request)?.[name],
    write(request, value) {
      const holder = parents.reduce((outer, step) => {
        if (Object(outer[step]) !== outer[step]) outer[step] = {};
        return outer[step];
      }, request);
      if (value === undefined) delete holder[name];
      else holder[name] = value;
    },
    ...options,
  };
}

const gridFields = () => [
  field("grid.dx", "Step dx", "ln V"),
  field("grid.dr", "Step dr", "1/year"),
  field("grid.dt", "Step dt", "years"),
  field("grid.scheme", "Scheme", "", { choices: ["monotone", "central"] }),
];

const datedFields = () => [
  field("bond.coupon_rate", "Coupon rate", "1/year"),
  field("bond.frequency", "Coupons", "a year", { choices: [1, 2, 3, 4, 6, 12] }),
  field("bond.day_count", "Day count", "", { choices: DAY_COUNTS }),
  field("bond.issue_date", "Issue date", "", { type: "date" }),
  field("bond.maturity_date", "Maturity date", "", { type: "date" }),
  field("bond.settlement_date", "Settlement date", "", { type: "date" }),
];

/** Three fields stand for a list of equal coupons at equal intervals. */
function scheduleFields(coupons) {
  const first = coupons?.[0];
  const isRegular = (coupon, index) =>
    coupon?.amount === first.amount && Math.abs(coupon.time - (index + 1) * first.time) < 1e-9;
  if (!Array.isArray(coupons) || !first || !coupons.every(isRegular)) {
    return ["These coupons are irregular: edit them in the JSON."];
  }
  const terms = { count: coupons.length, period: first.time, amount: first.amount };
  const term = (name, label, unit, isValid, cure) => ({
    path: `bond.coupons.${name}`,
    label,
    unit,
    read: () => terms[name],
    write(request, value) {
      if (typeof value !== "number" || !isValid(value)) throw new RangeError(cure);
      terms[name] = value;
      request.bond.coupons = regularCoupons(terms.count, terms.period, terms.amount);
    },
  });
  const isCount = (count) => Number.isInteger(count) && count >= 1 && count <= MOST_COUPONS;
  return [
    term("amount", "Coupon", "money", (amount) => amount >= 0, "Give a number, 0 or more"),
    term("count", "Payments", "count", isCount, `Give a whole number from 1 to ${MOST_COUPONS}`),
    term("period", "Paid every", "years", (period) => period > 0, "Give a number above 0"),
  ];
}

function hazardFields(pieces) {
  if (Array.isArray(pieces) && pieces.length > 1) {
    const label = (piece) => (piece?.until ? `Hazard to ${piece.until} y` : "Hazard after");
    return rows(pieces, "hazard pieces", (piece, index) =>
      field(`model.hazard.${index}.rate`, label(piece), "1/year"),
    );
  }
  function write(request, rate) {
    field("model.hazard").write(request, rate === undefined ? undefined : [{ rate }]);
  }
  return [field("model.hazard.0.rate", "Hazard", "1/year", { placeholder: "none", write })];
}

function levelFields(rates) {
  if (rates?.kind !== "hull_white") {
    return [field("model.rates.long_term_mean", "Long-term mean", "1/year")];
  }
  return rows(rates.curve, "pillars of the curve", (pillar, index) =>
    field(`model.rates.curve.${index}.zero_rate`, `Zero rate, ${pillar?.time} y`, "1/year"),
  );
}

function rows(list, name, fieldOf) {
  const fits = Array.isArray(list) && list.length <= MOST_ROWS;
  return fits ? list.map(fieldOf) : [`Edit the ${name} in the JSON.`];
}
