// What a field accepts. A kind of entry has `parse(text)` and its inverse, `show(value)`.

/** Text with no meaning, or more than one. `readings` are texts that it may have stood for. */
export class Unreadable extends Error {
  constructor(message, readings = []) {
    super(message);
    this.readings = readings;
  }
}

const PLAIN = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/;
const GROUPED = /^[+-]?[1-9]\d{0,2}([,\s'’_])\d{3}(\1\d{3})*(\.\d*)?$/;
const ONE_SEPARATOR = /^([+-]?[1-9]\d{0,2})[.,](\d{3})$/;
const DECIMAL_COMMA = /^[+-]?(\d*|[1-9]\d{0,2}([.\s]\d{3})+),\d+$|^[1-9]\d{0,2}(\.\d{3}){2,}$/;
const USER_WRITES_DECIMAL_COMMA = (0.5).toLocaleString().includes(",");

const RATE_UNITS = new Map(Object.entries({ "%": -2, bp: -4, bps: -4 }));
const MONEY_UNITS = new Map(
  Object.entries({ "": 0, k: 3, m: 6, mm: 6, mn: 6, b: 9, bn: 9, tn: 12 }),
);

/** Moves the decimal point, since 5.35 / 100 is not 0.0535. */
function shifted(number, places) {
  const [digits, exponent = 0] = String(number).split("e");
  return Number(`${digits}e${Number(exponent) + places}`);
}

function numberAndUnit(text) {
  const unit = text.match(/[a-z%]{0,3}$/i)[0];
  const digits = text.slice(0, text.length - unit.length).trim();
  return [digits.toLowerCase().replace("−", "-"), unit.toLowerCase()];
}

/** `unit` only completes the readings that are offered. */
function readNumber(digits, unit, { cure, mayBeGrouped = false }) {
  if (mayBeGrouped && USER_WRITES_DECIMAL_COMMA) refuseOneSeparator(digits, unit);
  const plain = mayBeGrouped && GROUPED.test(digits) ? digits.replace(/[,\s'’_]/g, "") : digits;
  if (PLAIN.test(plain) && Number.isFinite(Number(plain))) return Number(plain);
  if (!DECIMAL_COMMA.test(digits)) throw new Unreadable(cure);
  const reading = digits.replace(/[.\s]/g, "").replace(",", ".") + unit;
  throw new Unreadable("Use a point for decimals, and only for them.", [reading]);
}

/** The readings are written so that neither raises the question again. */
function refuseOneSeparator(digits, unit) {
  const [, before, after] = digits.match(ONE_SEPARATOR) ?? [];
  if (!before) return;
  const readings = [`${before}${after}${unit}`, `${before}.${after}0${unit}`];
  throw new Unreadable("Is that thousands or decimals?", readings);
}

const asPercent = (value) => `${shifted(value, 2)}%`;

/** A rate or a share. The limits are the service's, whose own message would speak of decimals. */
export function rate(min, max) {
  const isAllowed = (value) => min <= value && value <= max;
  function parse(text) {
    const [digits, unit] = numberAndUnit(text);
    const cure = "Give a figure such as 5.25% or 200bp.";
    if (unit && !RATE_UNITS.has(unit)) throw new Unreadable(cure);
    const number = readNumber(digits, unit, { cure, mayBeGrouped: unit.startsWith("bp") });
    if (!unit && number !== 0) {
      const readings = [
        [asPercent(number), Math.abs(number) <= 1 ? number : NaN],
        [`${number}%`, number / 100],
        [`${number}bp`, Math.abs(number) >= 1 ? number / 1e4 : NaN],
      ];
      const allowed = readings.filter(([, value]) => isAllowed(value)).map(([reading]) => reading);
      throw new Unreadable("Add the unit, % or bp.", allowed);
    }
    const value = shifted(number, RATE_UNITS.get(unit) ?? 0);
    if (!isAllowed(value)) throw new Unreadable(`Give ${asPercent(min)} to ${asPercent(max)}.`);
    return value;
  }
  return { parse, show: asPercent };
}

export const SPREAD = { ...rate(-1, 10), show: (value) => `${shifted(value, 4)}bp` };

export const MONEY = {
  parse(text) {
    const [digits, unit] = numberAndUnit(text);
    const cure = "Give an amount such as 1,250,000 or 4.2bn.";
    if (!MONEY_UNITS.has(unit)) throw new Unreadable(cure);
    const value = shifted(
      readNumber(digits, unit, { cure, mayBeGrouped: true }),
      MONEY_UNITS.get(unit),
    );
    if (!Number.isFinite(value)) throw new Unreadable(cure);
    if (value < 0) throw new Unreadable("An amount cannot be negative.");
    return value;
  },
  show(value) {
    const grouped = (whole) => BigInt(whole).toLocaleString("en-US");
    return String(value).replace(/^\d+/, grouped);
  },
};

/** Prices often have three decimals, so 101,563 is in doubt in any language. */
export const PRICE = {
  ...MONEY,
  parse(text) {
    if (text.includes(",")) refuseOneSeparator(text, "");
    return MONEY.parse(text);
  },
};

export function number(cure = "Give a number, with no unit.", isAllowed = () => true) {
  function parse(text) {
    const [digits, unit] = numberAndUnit(text);
    if (unit) throw new Unreadable(cure);
    const value = readNumber(digits, unit, { cure });
    if (!isAllowed(value)) throw new Unreadable(cure);
    return value;
  }
  return { parse, show: String };
}

const MONTHS =
  "january february march april may june july august september october november december".split(
    " ",
  );

function isoDate(year, month, day) {
  const text = `${year}-${String(month).padStart(2, "0")}-${day.padStart(2, "0")}`;
  return new Date(text).toJSON()?.startsWith(text) ? text : null;
}

/** Every day that the text could name, or null if it has no form of a date. */
function datesOf(text) {
  const yearFirst = text.match(/^(\d{4})[-/.](\d\d?)[-/.](\d\d?)$/);
  if (yearFirst) return [isoDate(...yearFirst.slice(1))];
  const [, day, name, year] = text.toLowerCase().match(/^(\d\d?)[- ]([a-z]{3,})[- ](\d{4})$/) ?? [];
  if (name) return [isoDate(year, MONTHS.findIndex((month) => month.startsWith(name)) + 1, day)];
  const [, first, second, last] = text.match(/^(\d\d?)[-/.](\d\d?)[-/.](\d{4})$/) ?? [];
  return last ? [isoDate(last, first, second), isoDate(last, second, first)] : null;
}

export const DATE = {
  parse(text) {
    const dates = datesOf(text);
    if (!dates) throw new Unreadable("Give a date such as 2031-09-15 or 15 Sep 2031.");
    const days = [...new Set(dates)].filter(Boolean);
    if (days.length > 1) throw new Unreadable("Which comes first, the month or the day?", days);
    if (!days.length) throw new Unreadable("The calendar has no such day.");
    return days[0];
  },
  show: String,
  placeholder: "YYYY-MM-DD",
};

/** One of some values, each given with its name. */
export function choice(options) {
  const parse = (text) => options.find(([value]) => String(value) === text)?.[0];
  return { parse, show: String, options };
}
