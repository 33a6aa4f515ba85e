// The requests that the page offers.

import { regularCoupons } from "./fields.js";

const paper = {
  bond: { kind: "cash_flows", face: 10, coupons: regularCoupons(2, 0.5, 1) },
  model: {
    rates: { kind: "vasicek", mean_reversion: 0.379, long_term_mean: 0.098, volatility: 0.077 },
    firm: { volatility: 1, payout_rate: 0.05 },
    correlation: 0,
    recovery: 0.5,
    hazard: [{ until: 0.5, rate: 0.1 }, { rate: 0.3 }],
    default_rule: "debt_value",
  },
  state: { firm_value: 20.276, short_rate: 0.04, time: 0 },
};

const corporate = {
  rates: { kind: "vasicek", mean_reversion: 0.2, long_term_mean: 0.045, volatility: 0.01 },
  firm: { volatility: 0.25, payout_rate: 0.02 },
  correlation: -0.25,
  recovery: 0.4,
  hazard: [{ rate: 0.01 }],
  default_rule: "debt_value",
};

const curve = [
  { time: 1, zero_rate: 0.035 },
  { time: 3, zero_rate: 0.038 },
  { time: 10, zero_rate: 0.042 },
];

export const EXAMPLES = {
  paper: {
    name: "The paper's bond",
    about: "One year and two coupons, from a very volatile firm.",
    request: { ...paper, tolerance_bp: 0.05 },
  },
  ten_year: {
    name: "10-year semiannual bond",
    about: "A 5% coupon. Under the debt_value rule, low firm values miss the tolerance.",
    request: {
      bond: { kind: "cash_flows", face: 100, coupons: regularCoupons(20, 0.5, 2.5) },
      model: corporate,
      state: { firm_value: 200, short_rate: 0.04, time: 0 },
    },
  },
  equity: {
    name: "Equity rule, Hull-White curve",
    about: "Shareholders choose when to default, and rates are fitted to today's curve.",
    request: {
      bond: { kind: "cash_flows", face: 100, coupons: regularCoupons(5, 1, 6) },
      model: {
        ...corporate,
        rates: { kind: "hull_white", mean_reversion: 0.1, volatility: 0.01, curve },
        default_rule: "equity",
      },
      state: { firm_value: 180, time: 0 },
    },
  },
  dated: {
    name: "Dated bond",
    about: "Given by its term sheet, and quoted as a desk would.",
    request: {
      bond: {
        kind: "fixed_rate",
        face: 100,
        coupon_rate: 0.045,
        frequency: 2,
        day_count: "30/360",
        issue_date: "2026-01-12",
        maturity_date: "2031-09-15",
        settlement_date: "2026-05-04",
      },
      model: { ...corporate, default_rule: "equity" },
      state: { firm_value: 220, short_rate: 0.04, time: 0 },
    },
  },
  unstable: {
    name: "Unstable grid",
    about: "The paper's bond, on a lattice whose time step is too long.",
    request: { ...paper, grid: { dx: 0.1, dr: 0.02, dt: 0.02, scheme: "monotone" } },
  },
};
