// Dates as YYYY-MM-DD, and the model's clock, which is ACT/365F.

const DAY_MS = 86_400_000;

export const yearsBetween = (from, to) => (Date.parse(to) - Date.parse(from)) / DAY_MS / 365;

export const daysAfter = (date, days) =>
  new Date(Date.parse(date) + days * DAY_MS).toJSON().slice(0, 10);
