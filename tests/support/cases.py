"""Priced cases from tests/data, as the solver's own objects."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from bondgrid.contract.dated import FixedRateBond
from bondgrid.contract.model import Model as ModelBody
from bondgrid.contract.price import PriceRequest
from bondgrid.instruments import resolve
from solver import Bond, Exercise, Model, State
from solver.engines.choice import build
from solver.pricing.refinement import refine
from solver.pricing.targets import PointTarget

DATA = Path(__file__).parent.parent / "data"


@dataclass(frozen=True)
class Case:
    name: str
    body: dict  # `bond` and `model`, as JSON
    bond: Bond
    model: Model
    points: list  # of (State, the known values)

    def valuations(self, tolerance_bp):
        """Each point as `solver.price` values it, without solving any spec twice."""
        solve = cache(build)
        for state, known in self.points:
            yield (
                refine(PointTarget(self.bond, self.model, state, tolerance_bp), solve).answer,
                known,
            )

    def in_bp(self, money):
        return 1e4 * abs(money) / self.bond.face


def parse(body):
    return PriceRequest.model_validate_json(json.dumps(body))


def _bond(stored):
    """Only a dated bond has redemptions and options over HTTP, so these are added to the others."""
    if stored["kind"] == "fixed_rate":
        return resolve(FixedRateBond.model_validate_json(json.dumps(stored))).bond
    return Bond(
        face=stored["face"],
        times=[coupon["time"] for coupon in stored["coupons"]],
        coupons=[coupon["amount"] for coupon in stored["coupons"]],
        redemptions=stored.get("redemptions", ()),
        calls=[Exercise(**each) for each in stored.get("calls", ())],
        puts=[Exercise(**each) for each in stored.get("puts", ())],
    )


def _case(stored):
    request = stored.get("request", stored)
    body = {"bond": request["bond"], "model": request["model"]}
    model = ModelBody.model_validate(body["model"]).resolve()
    points = []
    for point in stored["points"]:
        given = request.get("state", {}) | point
        names = given.keys() & {"firm_value", "short_rate", "time"}
        points.append((State(**{name: given[name] for name in names}), point))
    return Case(stored["name"], body, _bond(body["bond"]), model, points)


def load(path):
    return {stored["name"]: _case(stored) for stored in json.loads(Path(path).read_text())}


REFERENCE = load(DATA / "reference_prices.json")
EXTENSIONS = load(DATA / "extensions.json")
RANDOM = load(DATA / "random_prices.json")
RANDOM_RULES = {
    name: case
    for family in ("barrier", "hazard_only", "face", "options")
    for name, case in load(DATA / f"random_{family}.json").items()
}
AWKWARD = load(DATA / "awkward_prices.json")
