import json

from tests.shipping.tools import ROOT
from tests.support.bodies import ok


def test_the_committed_spec_is_the_served_one(server):
    committed = json.loads((ROOT / "openapi" / "openapi.json").read_bytes())
    assert committed == ok(server.get("/openapi.json")), (
        "openapi/openapi.json is out of date. Rewrite it: python3 run.py clients --update-spec"
    )
