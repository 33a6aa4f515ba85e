// The requests that the page offers, each with the view that suits it.

import { regularCoupons } from "./schedule.js";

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

const deskRates = {
  kind: "hull_white",
  mean_reversion: 0.05,
  volatility: 0.009,
  curve: [
    { time: 1, zero_rate: 0.036 },
    { time: 3, zero_rate: 0.037 },
    { time: 5, zero_rate: 0.038 },
    { time: 10, zero_rate: 0.042 },
    { time: 30, zero_rate: 0.047 },
  ],
};

const termSheet = (coupon_rate, issue_date, maturity_date) => ({
  kind: "fixed_rate",
  face: 100,
  coupon_rate,
  frequency: 2,
  day_count: "30/360",
  issue_date,
  maturity_date,
  settlement_date: "2026-05-04",
});

const atCleanPrices = (...rows) => ({
  measure: "clean_price",
  quotes: rows.map(([maturity_date, coupon_rate, clean_price]) => ({
    maturity_date,
    coupon_rate,
    clean_price,
  })),
});

export const EXAMPLES = {
  paper: {
    name: "The paper's bond",
    about: "One year and two coupons, from a very volatile firm.",
    view: "paper",
    request: { ...paper, tolerance_bp: 0.05 },
  },
  callable: {
    name: "Callable bond, barrier rule",
    about: "A made-up issuer, with a call schedule and four quotes.",
    view: "desk",
    request: {
      bond: {
        ...termSheet(0.0675, "2026-03-15", "2034-03-15"),
        calls: [
          { date: "2029-03-15", until: "2030-03-14", price: 103.375 },
          { date: "2030-03-15", until: "2031-03-14", price: 101.6875 },
          { date: "2031-03-15", until: "2034-03-15", price: 100 },
        ],
      },
      model: {
        rates: deskRates,
        firm: { volatility: 0.22, payout_rate: 0.03, debt: 4.2e9 },
        correlation: -0.2,
        recovery: 0.4,
        hazard: [{ rate: 0.025 }],
        default_rule: "barrier",
      },
      state: { firm_value: 11.5e9 },
    },
    issuer: atCleanPrices(
      ["2028-06-15", 0.055, 100.875],
      ["2031-02-01", 0.06, 101.25],
      ["2035-09-15", 0.065, 98.75],
      ["2041-04-01", 0.07, 100.5],
    ),
  },
  issuer: {
    name: "Issuer's curve, hazard only",
    about: "Seven made-up quotes, some rich and some cheap.",
    view: "desk",
    request: {
      bond: termSheet(0.0525, "2023-11-15", "2033-11-15"),
      model: {
        rates: deskRates,
        recovery: 0.4,
        hazard: [{ rate: 0.02 }],
        default_rule: "hazard_only",
      },
    },
    issuer: atCleanPrices(
      ["2027-09-15", 0.04, 99.45],
      ["2029-03-01", 0.045, 99.95],
      ["2030-10-15", 0.0475, 100.2],
      ["2032-06-01", 0.05, 99.85],
      ["2035-02-15", 0.0525, 98.6],
      ["2040-08-01", 0.055, 97.1],
      ["2046-05-15", 0.0575, 96.2],
    ),
  },
  ten_year: {
    name: "10-year semiannual bond",
    about: "A 5% coupon. Under the debt_value rule, low firm values miss the tolerance.",
    view: "paper",
    request: {
      bond: { kind: "cash_flows", face: 100, coupons: regularCoupons(20, 0.5, 2.5) },
      model: corporate,
      state: { firm_value: 200, short_rate: 0.04, time: 0 },
    },
  },
  equity: {
    name: "Equity rule, Hull-White curve",
    about: "Shareholders choose when to default, and rates are fitted to today's curve.",
    view: "paper",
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
    view: "desk",
    request: {
      bond: termSheet(0.045, "2026-01-12", "2031-09-15"),
      model: { ...corporate, default_rule: "equity" },
      state: { firm_value: 220, short_rate: 0.04, time: 0 },
    },
  },
  unstable: {
    name: "Unstable grid",
    about: "The paper's bond, on a lattice whose time step is too long.",
    view: "paper",
    request: { ...paper, grid: { dx: 0.1, dr: 0.02, dt: 0.02, scheme: "monotone" } },
  },
};
