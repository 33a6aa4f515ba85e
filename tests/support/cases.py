"""Priced cases from tests/data, as the solver's own objects."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from service.schemas.price import PriceRequest
from solver import Bond, Model, State
from solver.engine.build import build
from solver.engine.refinement import refine
from solver.engine.targets import PointTarget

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


def _case(stored):
    request = stored.get("request", stored)
    body = {"bond": request["bond"], "model": request["model"]}
    parsed = parse(body | {"state": {"firm_value": 1, "short_rate": 0}})
    points = []
    for point in stored["points"]:
        given = request.get("state", {}) | point
        names = given.keys() & {"firm_value", "short_rate", "time"}
        points.append((State(**{name: given[name] for name in names}), point))
    return Case(stored["name"], body, parsed.bond.resolve(), parsed.model.resolve(), points)


def load(path):
    return {stored["name"]: _case(stored) for stored in json.loads(Path(path).read_text())}


REFERENCE = load(DATA / "reference_prices.json")
RANDOM = load(DATA / "random_prices.json")
AWKWARD = load(DATA / "awkward_prices.json")
