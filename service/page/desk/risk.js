// Shows the reply of POST /risk.

import { post } from "../api.js";
import { linesView } from "../charts/lines.js";
import { BLUE, GREEN, ORANGE, PURPLE } from "../charts/plot.js";
import { byId, element, fill, hint, notice } from "../dom.js";
import { hasOptions } from "../editor/choices.js";
import { brief, compact, fixed, money, percent } from "../format.js";
import { fieldsOf, measure, measures } from "../measures.js";
import { Panel } from "../panel.js";
import { partFailed } from "../problem.js";

export const riskPanel = new Panel(byId("risk"), {
  async load(request, signal) {
    const reply = await post("risk", request, signal);
    riskPanel.clear();
    fill(
      byId("risk"),
      summary(request, reply),
      defaultCurve(request, reply.default_probabilities),
      reply.pillar_dv01.length > 0 && pillars(reply),
    );
  },
  refuse: (problem, retry) => fill(byId("risk"), partFailed("No risk figures", problem, retry)),
  clear: () => fill(byId("risk")),
});

function summary({ bond }, reply) {
  const { result } = reply;
  const risk = fieldsOf(reply);
  const small = (value) => brief(value, 4);
  const cash = (value) => money(value, bond.face);
  const shares = (delta) => compact(delta * result.equity_value, 4);
  const held = result.firm_delta === null ? "" : ", V held";
  const items = [
    risk("dv01", "DV01", small, `curve +1 bp${held}`),
    risk("spread_dv01", "Spread DV01", small, "spread +1 bp"),
    risk("effective_duration", "Effective duration", (value) => fixed(value, 2), "years"),
    risk("jump_to_default", "Jump to default", cash, "lost on a default now"),
    risk("theta", "Theta", small, "dirty price, a year"),
    reply.equity_delta !== null &&
      risk("equity_delta", "Equity hedge", shares, "of shares to short"),
  ];
  return element(
    "section",
    { class: "card summary", "aria-label": "Risk" },
    heading("Risk", `in money, for a face of ${brief(bond.face, 15)}`),
    measures("large", items.filter(Boolean).map(measure)),
    reply.warnings.filter((warning) => !result.warnings.includes(warning)).map(notice),
  );
}

const heading = (title, remark, tag = "div") =>
  element(tag, { class: "title" }, element("h3", {}, title), hint(remark));

function defaultCurve(request, dates) {
  if (!dates.length) return null;
  const x = dates.map(({ time }) => time);
  const line = (label, colour, y) => ({ label, colour, x, y, hasDots: x.length <= 60 });
  const summed = (name) => {
    let sum = 0;
    return dates.map((date) => (sum += date[name]));
  };
  const isSeen = ({ y }) => y.at(-1) > 5e-5;
  const all = line(
    "Default",
    BLUE,
    dates.map((date) => date.cumulative_default),
  );
  // Surprises are counted only while the bond lives, so with options they are no part of `all`.
  const others = hasOptions(request)
    ? [line("Called", ORANGE, summed("called")), line("Put", PURPLE, summed("put"))]
    : [line("of which by surprise", GREEN, summed("unexpected_default"))].filter(
        ({ y }) => all.y.at(-1) - y.at(-1) > 5e-5,
      );
  const chart = {
    description: "Cumulative probabilities against time",
    x: { label: "Years", from: request.state?.time ?? 0 },
    y: { label: "Probability", format: percent, narrowest: 1e-3 },
    series: [all, ...others.filter(isSeen)],
  };
  const remark = `${percent(all.y.at(-1), 3)} by maturity, risk-neutral`;
  return element(
    "figure",
    { id: "default-curve", class: "card" },
    heading("Default curve", remark, "figcaption"),
    linesView(chart, riskPanel.onScreen),
  );
}

function pillars({ pillar_dv01: all }) {
  const largest = Math.max(...all.map(({ dv01 }) => Math.abs(dv01))) || 1;
  const decimals = Math.min(Math.max(3 - Math.floor(Math.log10(largest)), 0), 20);
  function row({ time, dv01 }) {
    const bar = element("div", { class: dv01 < 0 ? "bar negative" : "bar" });
    bar.style.width = `${(100 * Math.abs(dv01)) / largest}%`;
    return element(
      "tr",
      {},
      element("th", { scope: "row" }, `${brief(time, 4)} y`),
      element("td", { class: "bar-cell" }, bar),
      element("td", {}, fixed(dv01, decimals)),
    );
  }
  return element(
    "figure",
    { id: "pillars", class: "card" },
    heading("DV01 by pillar", "each zero rate +1 bp", "figcaption"),
    element("div", { class: "bars" }, element("table", {}, all.map(row))),
  );
}
