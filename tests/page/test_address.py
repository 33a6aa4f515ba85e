"""The request in the address."""

import json
from pathlib import Path
from urllib.parse import urlencode

from tests.support.bodies import PAPER

MARKUP = "<img src=x onerror=alert(1)>"


def link(**parameters):
    texts = {
        name: value if isinstance(value, str) else json.dumps(value)
        for name, value in parameters.items()
    }
    return f"/#{urlencode({'v': '1', 'view': 'desk'} | texts)}"


def test_a_link_restores_the_request_its_quotes_and_its_view(desk, visit, server):
    desk.type("model.hazard.0.rate", "175bp")
    desk.type("quotes.1.clean_price", "100.125")
    desk.press("Copy link")
    desk["copied"].get_by_text("Copied").wait_for()
    address = desk.page.evaluate("navigator.clipboard.readText()")
    other = visit(server, address.removeprefix(server.url))
    assert other["json"].input_value() == desk["json"].input_value()
    for part in ("valuation", "desk"):
        assert other[part].inner_text() == desk[part].inner_text()
    assert other["quotes.1.clean_price"].input_value() == "100.125"


def test_a_reload_keeps_unfinished_text_and_back_undoes_an_example(desk):
    desk.type("model.recovery", "35")
    desk.choose("dated")
    desk.page.go_back()
    desk["model.recovery-fault"].wait_for()
    desk.page.reload()
    desk.settle()
    assert desk["model.recovery"].input_value() == "35"
    assert desk["price"].count() == 0

    desk.send('{"bond": 1e999,  ')
    desk.page.reload()
    desk.settle()
    assert desk["json"].input_value() == '{"bond": 1e999,  '


def test_a_link_of_version_1_still_opens(visit, server):
    tab = visit(server, Path(__file__).with_name("address_v1.txt").read_text().strip())
    assert tab["quotes.1.coupon_rate"].input_value() == "5"
    assert tab["model.recovery"].input_value() == "0,4"
    tab.type("model.recovery", "40%")
    tab.type("quotes.1.coupon_rate", "5%")
    assert tab["quotes.1.spread"].inner_text() == "120.0 bp"
    tab.select("model.default_rule", "barrier")
    assert tab["model.firm.debt"].input_value() == "4,000"
    tab.assert_shows_its_price(server)


def test_a_bad_link_says_so_and_its_text_stays_text(visit, server):
    tab = visit(server, link(v="2", request=PAPER))
    assert "another version" in tab["address-problem"].inner_text()
    assert "v=2" in tab.page.url

    def go(address):
        tab.page.goto("about:blank")
        tab.page.goto(server.url + address)
        tab.settle()

    go(link(issuer={"quotes": [None]}, request=PAPER))
    assert "damaged" in tab["address-problem"].inner_text()
    go(link(request=PAPER)[:-20])
    assert tab["price"].count() == 0
    assert "needs a change" in tab["problem"].inner_text()

    quotes = {"measure": MARKUP, "quotes": [{"maturity_date": MARKUP}]}
    go(link(view=MARKUP, issuer=quotes, draft={"unread": {"bond.face": MARKUP}}, request=PAPER))
    for path in ("bond.face", "quotes.0.maturity_date"):
        assert tab[path].input_value() == MARKUP
    assert tab.page.locator("main img").count() == 0
