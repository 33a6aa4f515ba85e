import math
from itertools import pairwise

import pytest

from tests.support.bodies import PAPER, changed, ok

NUMBERS = [f"4.{n}" for n in range(1, 12)]

LOAD = """async ([request, number]) => {
    const { studyOf } = await import("./page/paper/study.js");
    const { FIGURES } = await import("./page/paper/figures.js");
    const study = await studyOf(request, new AbortController().signal);
    const { x, curves } = await FIGURES.find(figure => figure.number === number).load(study);
    return Object.fromEntries(curves.map(({ label, y }) => [label, x.map((at, i) => [at, y[i]])]));
}"""

# Notes the ends of every stroke of a curve, in pixels, by figure.
RECORD = """() => {
    window.painted = {};
    const pen = CanvasRenderingContext2D.prototype;
    const { clearRect, moveTo, lineTo } = pen;
    pen.clearRect = function (...box) {
        painted[this.canvas.closest("figure")?.id] = {};
        clearRect.apply(this, box);
    };
    pen.moveTo = function (x, y) { this.run = null; moveTo.call(this, x, y) };
    pen.lineTo = function (x, y) {
        const figure = this.canvas.closest("figure")?.id;
        if (figure && this.lineCap === "round") {
            const runs = painted[figure][this.strokeStyle] ??= [];
            if (this.run) this.run[1] = x;
            else runs.push(this.run = [x, x, this.getLineDash().length > 0]);
        }
        lineTo.call(this, x, y);
    };
}"""


def curves(tab, body, number):
    return tab.page.evaluate(LOAD, [body, number])


def painted(tab, number):
    """For each curve, its strokes as (left, right, dotted), at the figure's final size."""
    tab.page.evaluate("new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)))")
    return tab.page.evaluate("id => Object.values(painted[id])", f"figure-{number}")


def assert_all_drawn(tab):
    ids = tab["charts"].locator("figure:has(canvas)").evaluate_all("all => all.map(e => e.id)")
    assert ids == ["heat-map", *(f"figure-{number}" for number in NUMBERS)]
    assert "NaN" not in tab["results"].inner_text()


def test_every_figure_is_drawn_for_the_examples_and_for_odd_bonds(blank):
    for example in ("paper", "ten_year", "equity", "dated"):
        blank.choose(example)
        blank.press("Paper's figures", role="tab")
        assert_all_drawn(blank)
    ranges = {"firm_value": {"min": 12, "max": 25}, "short_rate": {"min": 0.03, "max": 0.05}}
    for changes in [
        {"bond.coupons": [{"time": 1.5, "amount": 0}], "model.hazard": None, "tolerance_bp": 20},
        {"model.rates.mean_reversion": 0, "model.rates.volatility": 0, "state.time": 1},
        {"grid": {"dx": 0.1, "dr": 0.005, "dt": 0.001, "scheme": "central", **ranges}},
    ]:
        blank.send(changed(PAPER, changes))
        assert_all_drawn(blank)


def test_curves_hold_the_prices_that_their_labels_promise(blank, server):
    doubled = {"bond.coupons.0.amount": 2, "bond.coupons.1.amount": 2}
    tripled = {"model.hazard.0.rate": 0.3, "model.hazard.1.rate": 0.9}
    for number, label, measure, changes in [
        ("4.1", "V = 30.4", "price", {"state.firm_value": 30.4}),
        ("4.2", "r = 6%", "price", {"state.short_rate": 0.06}),
        ("4.3", "r = 2%", "price", {"state.short_rate": 0.02}),
        ("4.4", "V = 10.1", "price", {"state.firm_value": 10.1}),
        ("4.5", "V = 13.5", "credit_spread", {"state.firm_value": 13.5}),
        ("4.6", "r = 6%", "credit_spread", {"state.short_rate": 0.06}),
        ("4.7", "No coupons", "credit_spread", {"bond.coupons": [{"time": 1, "amount": 0}]}),
        ("4.7", "Doubled", "credit_spread", doubled),
        ("4.8", "No hazard", "credit_spread", {"model.hazard": ...}),
        ("4.8", "Tripled", "credit_spread", tripled),
        ("4.10", "V = 30.4", "duration", {"state.firm_value": 30.4}),
        ("4.11", "r = 2%", "duration", {"state.short_rate": 0.02}),
    ]:
        points = curves(blank, PAPER, number)[label]
        x, y = points[2 * len(points) // 3]
        along = {"4.1": {"state.short_rate": x / 100}, "4.2": {"state.firm_value": x}}
        body = changed(PAPER, changes | along.get(number, {"state.time": x}))
        # Each price is within 1 bp of a face of 10.
        assert y == pytest.approx(ok(server.post("/price", json=body))[measure], abs=2e-3), number


def test_riskless_durations_match_their_closed_forms(blank):
    figure = curves(blank, PAPER, "4.9")
    a, mean, sigma, rate = 0.379, 0.098, 0.077, 0.04

    def loading(years):
        return (1 - math.exp(-a * years)) / a

    def vasicek(years):
        b = loading(years)
        level = (mean - sigma**2 / (2 * a**2)) * (b - years) - sigma**2 * b**2 / (4 * a)
        return math.exp(level - b * rate)

    def duration(time, discount, sensitivity):
        due = [(date - time, amount) for date, amount in ((0.5, 1), (1, 11)) if date >= time]
        value = sum(amount * discount(wait) for wait, amount in due)
        return sum(amount * discount(wait) * sensitivity(wait) for wait, amount in due) / value

    for label, expected in {
        "Constant rate": lambda t: duration(t, lambda wait: math.exp(-rate * wait), float),
        "Rate model": lambda t: duration(t, vasicek, loading),
        "Zero-coupon": lambda t: loading(1 - t),
    }.items():
        times, values = zip(*figure[label], strict=True)
        assert values == pytest.approx([expected(time) for time in times], abs=1e-7)


def test_prices_jump_by_the_coupon_and_not_at_the_pillars_of_a_curve(blank):
    pillars = [(0.25, 0.01), (0.5, 0.05), (0.7, 0.03), (2, 0.04)]
    rates = {
        "kind": "hull_white",
        "mean_reversion": 0.1,
        "volatility": 0.01,
        "curve": [{"time": time, "zero_rate": rate} for time, rate in pillars],
    }
    body = changed(
        PAPER, {"model.rates": rates, "model.firm.volatility": 0.2, "state": {"firm_value": 60}}
    )
    steps = {t: b - a for (t, a), (_, b) in pairwise(curves(blank, body, "4.3")["r = 1%"])}
    assert steps.pop(0.5) == pytest.approx(-1, abs=2e-3)
    assert max(map(abs, steps.values())) < 0.01


def test_with_no_firm_only_the_figures_that_need_none_are_drawn(desk):
    desk.press("Paper's figures", role="tab")
    ids = desk["charts"].locator("figure:has(canvas)").evaluate_all("all => all.map(e => e.id)")
    assert ids == [f"figure-4.{number}" for number in (1, 3, 6, 7, 8, 9, 11)]


def test_costly_figures_wait_to_be_asked_for_and_keep_the_bonds_terms(desk, server):
    terms = {
        "bond.maturity_date": "2027-11-15",
        "bond.coupon_rate": 0.09,
        "bond.calls": [{"date": "2027-02-01", "price": 100}],
        "bond.redemptions": [{"date": "2026-11-15", "amount": 25}],
    }
    body = changed(desk.request(), terms)
    desk.send(body)
    asked = []
    desk.page.on("request", lambda request: asked.append(request.url))
    desk.press("Paper's figures", role="tab")
    assert not any("surface" in url for url in asked)
    desk.press("Draw the figures")
    assert desk["charts"].locator("canvas").count() == 7

    time, price = curves(desk, body, "4.3")["r = 3.6%"][40]
    expected = ok(server.post("/price", json=body | {"state": {"time": time}}))["price"]
    assert price == pytest.approx(expected, abs=0.02)
    desk.type("model.recovery", "30%")
    assert desk["charts"].locator("figure").count() == 0


def test_no_line_crosses_a_jump(blank):
    blank.page.evaluate(RECORD)
    blank.choose("paper")
    for before, after in painted(blank, "4.3"):
        middle = (before[0] + after[1]) / 2
        assert (before[1], after[0]) == pytest.approx((middle, middle), abs=0.01)
    assert [len(strokes) for strokes in painted(blank, "4.9")] == [2, 2, 1]

    blank.type("state.time", "0.5")
    assert all(left == right for curve in painted(blank, "4.2") for left, right, _ in curve)


def test_nulls_leave_gaps_and_misses_are_set_apart(blank):
    runs = blank.page.evaluate("""async () => {
        const { strokes } = await import("./page/paper/curves.js");
        const y = [1, 1, null, 1, 1, 1, 1, 1, 1], errors = [0, 0, 0, 1, 0, 2, 0, 0, null];
        return strokes([...y.keys()], { y, errors, jumpsAfter: (x) => x === 7 }, 1);
    }""")
    assert [(run["indices"], run["doubtful"]) for run in runs] == [
        ([0, 1], False),
        ([3, 4], False),
        ([4, 5, 6], True),
        ([6, 7], False),
        ([8], True),
    ]


def test_what_misses_the_tolerance_is_marked(blank):
    def with_misses(route):
        columns = route.fetch().json()
        columns["error_estimate_bp"][:20] = [37] * 20
        route.fulfill(json=columns)

    def unmet(route):
        changes = {"tolerance_met": False, "error_estimate_bp": 37, "warnings": ["Take care."]}
        route.fulfill(json=route.fetch().json() | changes)

    # Which points really miss will change as the solver improves.
    blank.page.route("**/query", with_misses)
    blank.page.route("**/price", unmet)
    blank.page.route("**/surface", unmet)
    blank.page.evaluate(RECORD)
    blank.choose("paper")
    assert "misses the tolerance" in blank["valuation"].inner_text()
    for part in ("valuation", "accuracy"):
        assert "Take care." in blank[part].inner_text()
    for figure in ("heat-map", "figure-4.2"):
        assert "errors up to 37 bp" in blank[figure].inner_text()
    for strokes in painted(blank, "4.2"):
        assert [dotted for *_, dotted in strokes] == [True, False]


def test_the_heat_map_is_read_by_keyboard(tab, server):
    tab["heat-map"].get_by_role("combobox").select_option("duration")
    assert "Duration (years)" in tab["heat-map"].locator(".scale").inner_text()
    tab["heat-map"].get_by_role("img").focus()
    for key in ("ArrowRight", "ArrowRight", "ArrowUp"):
        tab.page.keyboard.press(key)
    place, reading = tab["heat-map"].locator(".readout").inner_text().splitlines()
    time, value = (float(part.split(" = ")[1]) for part in place.split(", "))
    body = changed(PAPER, {"state.time": time, "state.firm_value": value})
    expected = ok(server.post("/price", json=body))["duration"]
    assert float(reading.removeprefix("Duration: ")) == pytest.approx(expected, abs=2e-3)


def test_a_worthless_bond_is_drawn_flat_and_its_spread_not_at_all(blank):
    worthless = {"model.recovery": 0, "model.firm.volatility": 0.2, "state.firm_value": 0.01}
    blank.send(changed(PAPER, worthless))
    assert blank["heat-map"].locator(".scale").inner_text().endswith("0.01")
    assert "Undefined throughout" in blank["figure-4.6"].inner_text()
