// Usage: npm run example -- [URL [KEY]]

import createClient from "openapi-fetch";

import type { components, paths } from "./generated/typescript/bondgrid.js";

const [baseUrl = "http://127.0.0.1:8000", key = "unused"] = process.argv.slice(2);
// Some routes can also answer in Arrow: naming the JSON types keeps that out of the replies' types.
type Json = "application/json" | "application/problem+json";
const client = createClient<paths, Json>({ baseUrl, headers: { Authorization: `Bearer ${key}` } });

const bond: components["schemas"]["CashFlowBond"] = {
  kind: "cash_flows",
  face: 10,
  coupons: [{ time: 0.5, amount: 1 }, { time: 1, amount: 1 }],
};
const model: components["schemas"]["Model"] = {
  rates: { kind: "vasicek", mean_reversion: 0.379, long_term_mean: 0.098, volatility: 0.077 },
  firm: { volatility: 1, payout_rate: 0.05 },
  recovery: 0.5,
  hazard: [{ until: 0.5, rate: 0.1 }, { rate: 0.3 }],
};
const state = { firm_value: 20.276, short_rate: 0.04 };

const priced = await client.POST("/price", { body: { bond, model, state } });
if (priced.error) throw new Error(priced.error.detail);
console.log(`price: ${priced.data.price.toFixed(4)}`);

const domain = { firm_value: { min: 5, max: 40 }, short_rate: { min: 0, max: 0.1 } };
const surface = await client.POST("/surface", { body: { bond, model, domain } });
if (surface.error) throw new Error(surface.error.detail);
const columns = await client.POST("/surface/{id}/query", {
  params: { path: { id: surface.data.id } },
  body: { firm_value: [11.13, 20.276, 33.4], short_rate: [0.04], measures: ["price"] },
});
if (columns.error) throw new Error(columns.error.detail);
console.log("surface:", columns.data.price?.map((price) => price?.toFixed(4)).join(" "));

const stressed = await client.POST("/scenarios", {
  body: {
    positions: [{ bond, amount: 1000, model, state }],
    shocks: [{ kind: "firm_value", values: [0, -0.2, 0.2] }],
  },
});
if (stressed.error) throw new Error(stressed.error.detail);
console.log("profits:", stressed.data.pnl.map((profit) => profit.toFixed(2)).join(" "));

// A step of a tenth of a year is too long for this grid. `code` narrows the error's type.
const grid = { dx: 0.1, dr: 0.02, dt: 0.1 };
const { error } = await client.POST("/price", { body: { bond, model, state, grid } });
if (error?.code !== "unstable_grid") throw new Error("expected an unstable grid");
console.log(`refused: ${error.code}, try dt = ${error.suggested_grid.dt}`);
