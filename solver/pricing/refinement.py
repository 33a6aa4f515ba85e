"""This module solves ever finer specs until a target of accuracy is met.

Each spec follows from the request and the solution before it alone, so that an answer never depends
on which solutions a cache happened to hold.
"""

from collections.abc import Awaitable, Callable
from functools import partial
from typing import Generic, NamedTuple, Protocol, TypeVar

from solver.engines.choice import build
from solver.engines.solution import Solution
from solver.inputs.errors import TooExpensiveError
from solver.model.spec import SolveSpec

Answer = TypeVar("Answer")
Answer_co = TypeVar("Answer_co", covariant=True)


class AccuracyTarget(Protocol[Answer_co]):
    first_spec: SolveSpec

    def assess(self, solution: Solution) -> tuple[Answer_co, SolveSpec | None]:
        """Return the answer, and a finer spec if it misses the target and one is affordable."""


class Refined(NamedTuple, Generic[Answer]):
    answer: Answer
    solution: Solution


class Compute(Protocol):
    def __call__(self, work: Callable[[], Answer], /) -> Awaitable[Answer]: ...


async def _at_once(work: Callable[[], Answer]) -> Answer:
    return work()


async def refine_async(
    target: AccuracyTarget[Answer],
    obtain: Callable[[SolveSpec], Awaitable[Solution]],
    compute: Compute = _at_once,
) -> Refined[Answer]:
    """Solve until the target is met. `compute` may move each assessment off the event loop."""
    solution = await obtain(target.first_spec)
    while True:
        answer, finer = await compute(partial(target.assess, solution))
        if finer is None:
            return Refined(answer, solution)
        try:
            solution = await obtain(finer)
        except TooExpensiveError:  # the march found more to do than its plan foresaw
            return Refined(answer, solution)


def refine(
    target: AccuracyTarget[Answer], solve: Callable[[SolveSpec], Solution] = build
) -> Refined[Answer]:
    """Run `refine_async` with a `solve` that blocks. Nothing waits, so it needs no event loop."""

    async def obtain(spec: SolveSpec) -> Solution:
        return solve(spec)

    try:
        refine_async(target, obtain).send(None)
    except StopIteration as finished:
        refined: Refined[Answer] = finished.value
    return refined
