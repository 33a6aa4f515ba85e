"""The tail, the tags, the failures and the notices of a book, in Python and over HTTP."""

import json
import tracemalloc

import numpy as np
import pyarrow as pa
import pytest

import bondgrid
from bondgrid.revaluation import parts
from service.formats.arrow import MEDIA_TYPE
from tests.support.bodies import first_fault, ok
from tests.support.scenarios import BARRIER, HAZARD_ONLY, RATES, at_market, bond, day

WIDER = [{"kind": "spread", "values": [0.01, 0.02]}]
BOOK = {
    "curves": {"usd": RATES},
    "models": {"paper": BARRIER},
    "positions": [
        at_market(rates="usd", tags=["Rail", "Rail"], name="first"),
        at_market(rates="eur", name="lost"),
        {"bond": bond(2), "amount": -50, "model": "paper", "state": {"equity_value": 900}},
        at_market(bond(coupon_rate=5)),
        at_market(bond(-1)),
    ],
    "shocks": [*WIDER, {"kind": "equity", "values": [0, -0.2]}],
    "names": ["mild", "severe"],
    "detail": "positions",
}


def test_the_tail_is_the_k_worst_and_the_tags_share_it_out():
    chance = np.random.default_rng(0)
    shocks = [{"kind": "spread", "tag": t, "values": chance.normal(0, 0.002, 1000)} for t in "AB"]
    positions = [at_market(tags=["A"]), at_market(bond(9), tags=["B"], amount=-40)]
    reply = bondgrid.scenarios(
        positions=positions, shocks=shocks, confidence=[0.99, 0.975, 0.7, 0.9999], detail="tags"
    )
    losses = np.sort(-np.array(reply.pnl))[::-1]
    assert reply.value_at_risk == [losses[k - 1] for k in (10, 25, 300, 1)]
    assert reply.expected_shortfall == pytest.approx([losses[:k].mean() for k in (10, 25, 300, 1)])
    shares = np.sum(list(reply.expected_shortfall_by_tag.values()), axis=0)
    assert shares == pytest.approx(reply.expected_shortfall)
    assert np.sum(list(reply.pnl_by_tag.values()), axis=0) == pytest.approx(reply.pnl)
    assert (reply.position_pnl, reply.warnings) == (None, ())


def test_a_position_that_fails_loses_only_itself():
    reply = bondgrid.scenarios(**BOOK)
    sound = bondgrid.scenarios(**BOOK | {"positions": BOOK["positions"][0:3:2]})
    assert (reply.pnl, reply.complete, sound.complete) == (sound.pnl, False, True)
    assert [(each.name, each.error.errors[0].loc[2:]) for each in reply.errors] == [
        ("lost", [1, "rates"]),
        (None, [3, "bond", "coupon_rate"]),
        (None, [4, "bond", "settlement_date"]),
    ]
    assert [value is None for value in reply.values] == [False, True, False, True, True]
    assert reply.pnl_by_tag == {"Rail": reply.position_pnl[0]}
    assert [(n.code, n.field) for n in reply.notices] == [
        ("positions_left_out", "positions.1.rates")
    ]


def test_the_cells_do_not_depend_on_how_the_book_is_split(monkeypatch):
    positions = [{"bond": bond(years), "amount": 1, "model": HAZARD_ONLY} for years in range(1, 6)]
    book = {"positions": positions, "shocks": WIDER, "detail": "positions"}
    whole = bondgrid.scenarios(**book)
    monkeypatch.setattr(parts, "_ISSUER_SECONDS", 0)
    assert bondgrid.scenarios(**book) == whole


def test_a_missed_tolerance_is_placed(monkeypatch):
    from bondgrid.revaluation import cells

    def inexact(*arguments, exact=cells.revalue):
        return exact(*arguments)._replace(errors=np.array([0, 0, 3.0]))

    monkeypatch.setattr(cells, "revalue", inexact)
    positions = [at_market(), {"bond": bond(), "amount": 1, "model": HAZARD_ONLY}]
    reply = bondgrid.scenarios(positions=positions, shocks=WIDER)
    assert not reply.tolerance_met
    assert "positions.1 in scenario 1" in reply.warnings[0]


def test_memory_does_not_grow_with_the_cells():
    book = {"positions": [at_market(bond(1))] * 200}
    book["shocks"] = [{"kind": "spread", "values": np.linspace(0, 0.01, 5000)}]
    bondgrid.scenarios(positions=book["positions"][:1], shocks=WIDER)
    tracemalloc.start()
    bondgrid.scenarios(**book)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 200 * 5000 / 2


@pytest.mark.parametrize(
    ("shock", "code", "field"),
    [
        ({"kind": "curve", "time": 2}, "lone_timed_shock", "shocks.0.time"),
        ({"kind": "spread", "tag": "Nobody"}, "unused_shock", "shocks.0.tag"),
        ({"kind": "hazard"}, "unused_shock", "shocks.0.kind"),
        ({"kind": "curve", "values": [0.25]}, "percentage", "shocks.0.values"),
    ],
)
def test_a_doubtful_shock_gets_a_notice(shock, code, field):
    reply = bondgrid.scenarios(positions=[at_market()], shocks=[{"values": [0.01]} | shock])
    assert [(notice.code, notice.field) for notice in reply.notices] == [(code, field)]


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"shocks": [*WIDER, {"kind": "curve", "values": [0]}]}, "shocks.1.values"),
        ({"shocks": [{"kind": "vega", "values": [0]}]}, "shocks.0.kind"),
        ({"shocks": [{"kind": "spread", "values": [0, 100]}]}, "shocks.0.values.1"),
        ({"shocks": [{"kind": "spread", "values": [0, "1"]}]}, "shocks.0.values.1"),
        ({"shocks": [{"kind": "spread", "values": []}]}, "shocks.0.values"),
        ({"shocks": [{"kind": "spread", "time": 1, "values": [0]}]}, "shocks.0.time"),
        ({"shocks": [{"kind": "default", "values": [0.5]}]}, "shocks.0.values.0"),
        ({"curves": {"usd": RATES | {"volatility": 1.0}}}, "curves.usd.volatility"),
        ({"names": ["one"]}, "names"),
        ({"confidence": [99]}, "confidence.0"),
        ({"positions": []}, "positions"),
        ({"horizon": day(1)}, "horizon"),
    ],
)
def test_a_refusal_names_its_field(server, fields, field):
    body = {"positions": [at_market()], "shocks": WIDER} | fields
    with pytest.raises(bondgrid.InvalidRequestError) as refusal:
        bondgrid.scenarios(**body)
    assert refusal.value.field == field
    assert first_fault(server.post("/scenarios", json=body))[0].removeprefix("body.") == field


def test_the_route_gives_the_librarys_reply_in_json_and_in_arrow(server):
    reply = ok(server.post("/scenarios", json=BOOK))
    assert reply == bondgrid.scenarios(**BOOK).model_dump(mode="json")

    stream = server.post("/scenarios", json=BOOK, headers={"Accept": MEDIA_TYPE})
    table = pa.ipc.open_stream(stream.content).read_all()
    assert table.to_pydict() == {
        "name": ["first", "lost", None, None, None],
        "value": reply["values"],
        "position_pnl": reply.pop("position_pnl"),
    }
    del reply["pnl_by_tag"]
    assert json.loads(table.schema.metadata[b"reply"]) == reply
    assert table.schema.metadata[b"format_version"] == b"1"


@pytest.mark.parametrize(
    ("positions", "scenarios", "detail", "field"),
    [
        (50_001, 1, "total", "positions"),
        (1, 50_001, "total", "shocks.0.values"),
        (10_001, 50_000, "total", "positions"),
        (1001, 10_000, "positions", "detail"),
    ],
)
def test_a_request_past_a_limit_is_refused_unread(server, positions, scenarios, detail, field):
    shocks = [{"kind": "spread", "values": [0] * scenarios}]
    body = {"positions": [{}] * positions, "shocks": shocks, "detail": detail}
    place, message = first_fault(server.post("/scenarios", json=body))
    assert place.removeprefix("body.") == field
    assert "at most" in message
