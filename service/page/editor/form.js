// Labelled controls that edit an object in place.
//
// A layout maps each group's title to its items: fields, tables and ready-made elements.
// A field has a `path`, a `label` and a `kind` of entry, and may have its own `read` and `write`.
// A table edits the list at its `path`, with a field in each row for each of its `columns`,
// and a cell for others to fill for each of its `outputs`.

import { button, element, fill } from "../dom.js";
import { Unreadable } from "./entries.js";
import { MISSING, markFaults } from "./faults.js";
import { getAt, isWithin, setAt } from "./paths.js";

export const TYPING_PAUSE_MS = 350;
// "5.25" is no mistake yet in someone who is looking for the % key.
const UNFINISHED_PAUSE_MS = 1500;

export class Form {
  #host;
  #layoutOf;
  #onEdit;
  /** Each field and table on screen, by path, with its `control`. */
  #shown = new Map();

  /** `onEdit(pause)` hears of each edit, and of how many ms to wait for the next. */
  constructor(host, layoutOf, onEdit) {
    [this.#host, this.#layoutOf, this.#onEdit] = [host, layoutOf, onEdit];
  }

  /** `unread` holds, by path, typed text that has no value yet. `data` keeps the value before it. */
  show(data, unread = {}) {
    this.data = data;
    this.unread = unread;
    this.#shown.clear();
    const item = (each) => {
      if (each instanceof Node) return each;
      return each.columns ? this.#table(each) : this.#labelled(each);
    };
    const group = ([title, items]) =>
      element("fieldset", {}, element("legend", {}, title), items.map(item));
    fill(this.#host, Object.entries(this.#layoutOf(data)).map(group));
  }

  /** What stops `data` from holding all that is on screen. */
  faults() {
    return [...this.#shown.values()]
      .filter(({ fault }) => fault)
      .map(({ path, fault }) => ({ path, message: fault.message, readings: fault.readings }));
  }

  /** The field or table that shows a path, or else the first one inside it. */
  find(path) {
    const all = [...this.#shown.values()];
    return (
      this.#shown.get(path) ??
      all.find(
        (each) => each.standsFor?.(path) || (path.includes(".") && isWithin(each.path, path)),
      )
    );
  }

  mark(faults) {
    const located = faults.map((fault) => ({ ...fault, at: this.find(fault.path) }));
    markFaults(
      this.#host,
      located.filter(({ at }) => at),
    );
  }

  #labelled(field) {
    const label = element("label", { for: field.path }, field.label);
    if (field.unit) label.append(" ", element("span", { class: "unit" }, field.unit));
    const kind = field.isWide ? "field wide" : "field";
    return element("div", { class: kind }, label, this.#control(field));
  }

  #control(field) {
    const { path, kind, read = (data) => getAt(data, path) } = field;
    const control = kind.options ? select(field) : input(field);
    const shown = { ...field, control };
    this.#shown.set(path, shown);

    const text = textOf(read(this.data), kind);
    const draft = this.unread[path] ?? (text ? null : "");
    if (typeof draft === "string" && !kind.options) shown.fault = reading(field, draft).fault;
    if (!shown.fault) delete this.unread[path];
    control.value = shown.fault ? draft : text;

    control.addEventListener("input", () => this.#enter(shown, TYPING_PAUSE_MS));
    control.addEventListener("change", () => spellOut(shown));
    control.addEventListener("keydown", ({ key }) => {
      if (key === "Enter" && !kind.options) this.#enter(shown, 0);
    });
    return control;
  }

  #enter(shown, pause) {
    const { path, control, kind, write = (data, value) => setAt(data, path, value) } = shown;
    const { value, fault } = reading(shown, control.value);
    shown.fault = fault;
    if (fault) {
      this.unread[path] = control.value;
      this.#onEdit(pause && UNFINISHED_PAUSE_MS);
      return;
    }
    delete this.unread[path];
    write(this.data, value);
    if (kind.options) this.#reshape(path, TYPING_PAUSE_MS);
    else this.#onEdit(pause);
  }

  /** After an edit that may change which fields there are. */
  #reshape(focus, pause) {
    this.show(this.data, this.unread);
    this.#shown.get(focus).control.focus();
    this.#onEdit(pause);
  }

  #table(table) {
    const { path, label, noun, columns, outputs = [] } = table;
    const rows = getAt(this.data, path) ?? [];
    const add = button(`Add a ${noun}`, "add", () => this.#addRow(table, rows));
    add.id = path;
    this.#shown.set(path, { path, label, control: add });

    const row = (_, index) => {
      const title = `${noun[0].toUpperCase()}${noun.slice(1)} ${index + 1}`;
      const cell = (column) => {
        const cellPath = `${path}.${index}.${column.name}`;
        const own = index === rows.length - 1 && column.inLastRow;
        const name = `${title}, ${column.label.toLowerCase()}`;
        const control = this.#control({ ...column, ...own, path: cellPath, label: name });
        control.ariaLabel = name;
        return control;
      };
      const output = ({ name }) =>
        element("span", { id: `${path}.${index}.${name}`, class: "output" });
      const remove = button("×", "remove", () => this.#removeRow(table, rows, index));
      remove.ariaLabel = remove.title = `Remove ${title.toLowerCase()}`;
      return element("div", { class: "row" }, columns.map(cell), remove, outputs.map(output));
    };
    const heading = (kind) => (column) =>
      element("span", { class: kind }, column.heading ?? column.label);
    const head = element(
      "div",
      { class: "row head", "aria-hidden": "true" },
      columns.map(heading(null)),
      element("span"),
      outputs.map(heading("output")),
    );
    const attributes = { class: `table ${noun.replace(" ", "-")}s`, role: "group" };
    return element(
      "div",
      { ...attributes, "aria-label": label },
      rows.length > 0 && head,
      rows.map(row),
      add,
    );
  }

  #addRow({ path, columns, withRow = (rows) => [...rows, {}] }, rows) {
    const longer = withRow(rows);
    const index = longer.findIndex((row) => !rows.includes(row));
    this.#setRows(path, rows, longer);
    const blank = columns.find(({ name }) => longer[index][name] === undefined);
    this.#reshape(`${path}.${index}.${blank.name}`, UNFINISHED_PAUSE_MS);
  }

  #removeRow({ path, mend }, rows, index) {
    const shorter = rows.filter((_, other) => other !== index);
    this.#setRows(path, rows, shorter);
    mend?.(shorter);
    this.#reshape(path, 0);
  }

  /** Unread text follows its row. */
  #setRows(path, before, after) {
    setAt(this.data, path, after.length ? after : undefined);
    const moved = ([at, text]) => {
      if (!isWithin(at, path)) return [[at, text]];
      const [index, name] = at.slice(path.length + 1).split(".");
      const now = after.indexOf(before[index]);
      return now < 0 ? [] : [[`${path}.${now}.${name}`, text]];
    };
    this.unread = Object.fromEntries(Object.entries(this.unread).flatMap(moved));
  }
}

function select({ path, kind }) {
  const option = ([value, name]) => element("option", { value }, name);
  return element("select", { id: path }, kind.options.map(option));
}

function input({ path, kind, placeholder = kind.placeholder }) {
  const plain = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
  return element("input", { id: path, placeholder, ...plain });
}

function reading({ kind, isRequired }, typed) {
  const text = typed.trim();
  if (!text) return isRequired ? { fault: new Unreadable(MISSING) } : {};
  try {
    return { value: kind.parse(text) };
  } catch (fault) {
    if (fault instanceof Unreadable) return { fault };
    throw fault;
  }
}

/** What the JSON holds in place of a number is shown as it stands, for the service to refuse. */
function textOf(value, kind) {
  if (value == null) return "";
  if (typeof value === "string") return value;
  return Number.isFinite(value) ? kind.show(value) : JSON.stringify(value);
}

/** Shows how an entry was read: 4.2bn becomes 4,200,000,000. */
function spellOut(field) {
  const { value } = reading(field, field.control.value);
  if (value !== undefined) field.control.value = field.kind.show(value);
}
