// Which fields a request has. It may be half typed, so nothing is assumed of it.

import { hint, notice } from "../dom.js";
import {
  OPTIONS_ASIDE,
  choose,
  hasCurve,
  hasFirm,
  hasOptionsAside,
  isDated,
  isOffered,
  ruleOf,
} from "./choices.js";
import { DATE, MONEY, PRICE, choice, number, rate } from "./entries.js";
import { getAt, isObject } from "./paths.js";
import { scheduleFields } from "./schedule.js";

const MOST_ROWS = 40;

export const COUPON_RATE = rate(0, 0.99);
const RATE = rate(-1, 1);
const SHARE = rate(0, 1);
const NUMBER = number();
const CORRELATION = number("Give a number from -1 to 1.", (value) => Math.abs(value) <= 1);

const named = (names) => choice(Object.entries(names));
const listed = (...values) => choice(values.map((value) => [value, String(value)]));

const BOND_KINDS = named({ fixed_rate: "Term sheet", cash_flows: "Cash flows" });
const RATE_MODELS = named({ vasicek: "Vasicek", hull_white: "Hull-White" });
const RECOVERY_BASES = named({ firm_value: "Firm value", face: "Face" });
const DAY_COUNTS = listed(
  "30/360",
  "30/360 BOND",
  "30E/360",
  "ACT/ACT",
  "ACT/360",
  "ACT/365F",
  "ACT/365 CA",
);
const RULES = named({
  debt_value: "Debt value: the firm cannot cover it",
  equity: "Equity: shareholders stop paying",
  barrier: "Barrier: firm value falls to the debt",
  hazard_only: "Hazard only: by surprise, no firm",
});

const field = (path, label, kind, options) => ({ path, label, kind, ...options });

/** The layout of a Form. `aside` holds what the present choices rule out. */
export function fieldsOf(request, aside) {
  const chosen = (path, label, kind, options) => {
    const write = (data, value) => choose(data, aside, path, value);
    return field(path, label, kind, { write, ...options });
  };
  const groups = {
    Bond: [
      chosen("bond.kind", "Given as", BOND_KINDS),
      field("bond.face", "Face", MONEY),
      ...(isDated(request) ? termSheetFields() : scheduleFields(request.bond?.coupons)),
    ],
    "Calls and puts": optionFields(request, aside),
    Default: [
      chosen("model.default_rule", "Default rule", RULES, { isWide: true, read: ruleOf }),
      ...firmFields(request),
      ...recoveryFields(request),
      hazardTable(request),
    ],
    "Riskless rates": [chosen("model.rates.kind", "Model", RATE_MODELS), ...rateFields(request)],
    Solve: [
      field("state.time", "Time t", NUMBER, { unit: "years", placeholder: "0" }),
      ...(request.grid ? gridFields() : [toleranceField()]),
    ],
  };
  const present = Object.entries(groups).map(([title, items]) => [title, items.filter(Boolean)]);
  return Object.fromEntries(present.filter(([, items]) => items.length));
}

const termSheetFields = () => [
  field("bond.coupon_rate", "Coupon", COUPON_RATE),
  field("bond.maturity_date", "Maturity", DATE),
  field("bond.frequency", "Coupons a year", listed(1, 2, 3, 4, 6, 12)),
  field("bond.day_count", "Day count", DAY_COUNTS),
  field("bond.issue_date", "Issue", DATE),
  field("bond.settlement_date", "Settlement", DATE),
];

function optionFields(request, aside) {
  const paths = ["bond.calls", "bond.puts"];
  const isIn = (list) => list?.length > 0;
  if (!paths.some((path) => isOffered(request, path))) {
    return [hasOptionsAside(request, aside) && notice(OPTIONS_ASIDE)];
  }
  const columns = (heading) => [
    { name: "date", label: "From", heading, kind: DATE },
    { name: "until", label: "Until", kind: DATE, placeholder: "that day only" },
    { name: "price", label: "Clean price", kind: PRICE },
  ];
  const withRow = (rows) => [...rows, { price: request.bond.face }];
  const exercises = (noun, label) =>
    table(request, {
      path: `bond.${noun}s`,
      label,
      noun,
      columns: columns(`${label} from`),
      withRow,
    });
  return [
    exercises("call", "Calls"),
    exercises("put", "Puts"),
    paths.some((path) => isIn(getAt(request, path))) &&
      field("bond.notice_days", "Notice", NUMBER, { unit: "days", placeholder: "0" }),
  ];
}

function firmFields(request) {
  const inputs = ["model.firm", "model.correlation", "state.firm_value"];
  if (!inputs.some((path) => isOffered(request, path))) return [];
  const debt =
    ruleOf(request) === "barrier"
      ? { unit: "default point" }
      : { unit: "in all", placeholder: hasFirm(request) && "this bond alone" };
  return [
    field("state.firm_value", "Firm value V", MONEY),
    field("model.firm.debt", "Debt", MONEY, debt),
    field("model.firm.volatility", "Firm volatility", rate(0.005, 3)),
    field("model.firm.payout_rate", "Payout rate", SHARE, { placeholder: "0%" }),
    field("model.correlation", "Correlation", CORRELATION, { unit: "with r", placeholder: "0" }),
  ];
}

function recoveryFields(request) {
  const isOfFirm = ["debt_value", "equity"].includes(ruleOf(request));
  const read = ({ model }) => model?.recovery_basis ?? (isOfFirm ? "firm_value" : "face");
  const unit = read(request) === "face" ? "of face" : "of firm value";
  return [
    field("model.recovery", "Recovery", SHARE, { unit }),
    isOffered(request, "model.recovery_basis") &&
      field("model.recovery_basis", "Recovery is a share of", RECOVERY_BASES, { read }),
  ];
}

/** The last piece holds for ever, so a new one goes before it. */
const hazardTable = (request) =>
  table(request, {
    path: "model.hazard",
    label: "Hazard",
    noun: "hazard piece",
    columns: [
      { name: "rate", label: "Rate", heading: "Hazard a year", kind: rate(0, 100) },
      {
        name: "until",
        label: "Until year",
        kind: NUMBER,
        isRequired: true,
        inLastRow: { isRequired: false, placeholder: "no end" },
      },
    ],
    withRow: (rows) =>
      rows.length ? rows.toSpliced(-1, 0, { rate: rows.at(-1).rate ?? 0 }) : [{}],
    mend: (rows) => delete rows.at(-1)?.until,
  });

const rateFields = (request) => [
  field("state.short_rate", "Short rate r", RATE, {
    placeholder: hasCurve(request) && "the curve's",
  }),
  field("model.rates.mean_reversion", "Mean reversion", NUMBER, { unit: "a year" }),
  field("model.rates.volatility", "Rate volatility", rate(0, 0.2), { unit: "absolute" }),
  isOffered(request, "model.rates.long_term_mean") &&
    field("model.rates.long_term_mean", "Long-term mean", RATE),
  isOffered(request, "model.rates.curve") &&
    table(request, {
      path: "model.rates.curve",
      label: "Curve",
      noun: "pillar",
      columns: [
        { name: "time", label: "Years", heading: "Curve, at year", kind: NUMBER },
        { name: "zero_rate", label: "Zero rate", heading: "Zero rate, continuous", kind: RATE },
      ],
    }),
];

const toleranceField = () =>
  field("tolerance_bp", "Tolerance", NUMBER, { unit: "bp of face", placeholder: "1" });

const gridFields = () => [
  field("grid.scheme", "Grid's scheme", listed("monotone", "central"), {
    read: ({ grid }) => grid.scheme ?? "monotone",
  }),
  field("grid.dx", "Step dx", NUMBER, { unit: "ln V" }),
  field("grid.dr", "Step dr", rate(0, 1)),
  field("grid.dt", "Step dt", NUMBER, { unit: "years" }),
];

function table(request, description) {
  const rows = getAt(request, description.path) ?? [];
  const fits = Array.isArray(rows) && rows.length <= MOST_ROWS && rows.every(isObject);
  return fits ? description : hint(`Edit the ${description.noun}s in the JSON.`);
}
