// The table of an issuer's quotes: {measure, quotes: [{maturity_date, coupon_rate, [measure]}]}.

import { byId } from "../dom.js";
import { DATE, PRICE, SPREAD, choice, rate } from "../editor/entries.js";
import { MISSING } from "../editor/faults.js";
import { COUPON_RATE } from "../editor/fields.js";
import { Form } from "../editor/form.js";

// A row keeps each measure under its own name, so that a price is never taken for a yield.
const MEASURES = [
  { name: "clean_price", label: "Clean price", kind: PRICE, placeholder: "per 100" },
  { name: "yield_to_maturity", label: "Yield", kind: rate(-1, 10), placeholder: "%" },
  { name: "z_spread", label: "Z-spread", kind: SPREAD, placeholder: "bp" },
];

const measureOf = (data) => MEASURES.find(({ name }) => name === data.measure) ?? MEASURES[0];

const columnsOf = (data) => [
  { name: "maturity_date", label: "Maturity", kind: DATE },
  { name: "coupon_rate", label: "Coupon", kind: COUPON_RATE, placeholder: "%" },
  measureOf(data),
];

const layoutOf = (data) => ({
  Quotes: [
    {
      path: "measure",
      label: "Quoted as",
      kind: choice(MEASURES.map(({ name, label }) => [name, label])),
      read: () => measureOf(data).name,
    },
    {
      path: "quotes",
      label: "Quotes",
      noun: "quote",
      columns: columnsOf(data),
      outputs: [
        { name: "spread", label: "Z-spread" },
        { name: "residual", label: "Rich or cheap" },
      ],
    },
  ],
});

let listener;
const form = new Form(byId("quote-fields"), layoutOf, (pause) => listener(pause));

export function onQuoteEdit(onEdit) {
  listener = onEdit;
}

export const issuerDraft = () => ({ data: form.data, unread: form.unread });

export const setIssuerDraft = ({ data, unread }) => form.show(data, unread);

export const markQuotes = (faults) => form.mark(faults);

/** The rows that are not blank, each with its `row` number, and what is wrong with them. */
export function typedQuotes(settlement) {
  const measure = measureOf(form.data).name;
  const names = columnsOf(form.data).map(({ name }) => name);
  const rows = (form.data.quotes ?? [])
    .map((quote, row) => ({ ...quote, row }))
    .filter((quote) => names.some((name) => quote[name] != null));
  const fault = (row, name, message) => ({ path: `quotes.${row}.${name}`, message });
  const gaps = rows.flatMap((quote) =>
    names.filter((name) => quote[name] == null).map((name) => fault(quote.row, name, MISSING)),
  );
  const matured = rows
    .filter(({ maturity_date }) => maturity_date <= settlement)
    .map(({ row }) => fault(row, "maturity_date", `Give a date after settlement, ${settlement}.`));
  const quotes = rows.map(({ row, maturity_date, coupon_rate, [measure]: value }) => ({
    row,
    maturity_date,
    coupon_rate,
    target: { measure, value },
  }));
  return { quotes, faults: [...form.faults(), ...gaps, ...matured] };
}
