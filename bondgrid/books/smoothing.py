"""Fits a book smoothly: first learns what its issuers share, and then fits each in that light."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bondgrid.books.book import Book, Holding, Issuer
from bondgrid.books.fitting import Fitter, with_fits
from bondgrid.books.issuers import group_by_issuer
from bondgrid.books.seniority import priced_ranks, rank_of
from bondgrid.contract.issuer import IssuerReply, IssuerRequest
from bondgrid.jobs.issuer import calibrate_issuer, linearize_issuer
from bondgrid.running import Runner
from solver.backend import LONE_ISSUER, USUAL_RECOVERY, Learnt, Linearization, Prior, learn
from solver.basics import Notice, StopFlag

_MOST_PASSES = 8
_VAGUE_RECOVERY = 0.1
# A linearization holds for recoveries this near its own, and less near above this hazard.
_NEAR_RECOVERY, _LOW_HAZARD = 0.1, 0.03


def smoothed_book(book: Book, runner: Runner) -> Book:
    """Return the book with its issuers' smooth fits. Rows with no recovery get the implied one."""
    issuers = group_by_issuer(book.rows, by_settlement=True)
    book = replace(book, smooth=True)
    implied = {row.number for row in book.sound if row.inputs.recovery is None}
    fitter, recovery = Fitter.of(book), USUAL_RECOVERY
    for _ in range(_MOST_PASSES):
        fitter = _with_recovery(fitter, implied, recovery)
        found = runner.run(partial(_linearize, fitter, implied), issuers, "First pass")
        fitter = replace(fitter, rows=fitter.rows | {r.number: r for _, rs in found for r in rs})
        linearizations = {k: each for k, (each, _) in enumerate(found) if each}
        learnt = learn(list(linearizations.values()), recovery)
        moved, recovery = abs(learnt.recovery - recovery), round(learnt.recovery, 4)
        if moved < _reach(linearizations.values()):
            break

    fitter = _with_recovery(fitter, implied, recovery)
    priors = dict(zip(linearizations, learnt.priors, strict=True))
    jobs = [(issuer, priors.get(k, LONE_ISSUER)) for k, issuer in enumerate(issuers)]
    book = with_fits(book, runner.run(lambda job: _fit(fitter, *job), jobs, "Fitting"))
    notes = (_recovery_note(learnt),) if implied and linearizations else ()
    return replace(book, notes=book.notes + notes)


def _reach(linearizations: Collection[Linearization]) -> float:
    """Return how far the recovery can move before the book must be linearized again."""
    hazards = [np.exp(each.log_hazards.mean()) for each in linearizations]
    return _NEAR_RECOVERY * _LOW_HAZARD / max(float(np.mean(hazards or [0.0])), _LOW_HAZARD)


def _with_recovery(fitter: Fitter, numbers: set[int], recovery: float) -> Fitter:
    rows = (fitter.rows[number] for number in numbers)
    filled = {
        row.number: row._replace(inputs=row.inputs._replace(recovery=recovery)) for row in rows
    }
    return replace(fitter, rows=fitter.rows | filled)


def _linearize(
    fitter: Fitter, implied: set[int], issuer: Issuer
) -> tuple[Linearization | None, Sequence[Holding]]:
    """Linearize an issuer's main rank. Also return its rows that passed their checks, for reuse."""

    def linearize(request: IssuerRequest, priced: Sequence[Holding]) -> Linearization:
        places = {k for k, row in enumerate(priced) if row.number in implied}
        return linearize_issuer(request, places, StopFlag())

    if fitter.swaps_of(issuer.name):
        return None, ()
    main, *_ = priced_ranks([fitter.rows[n] for n in issuer.numbers]).values()
    attempt = fitter.attempt(issuer, linearize, main)
    return attempt.outcome, [row for row in attempt.rows if not row.error]


def _calibrate(prior: Prior, request: IssuerRequest, _: Sequence[Holding]) -> IssuerReply:
    return calibrate_issuer(request, StopFlag(), prior)[0]


def _fit(fitter: Fitter, issuer: Issuer, prior: Prior) -> tuple[Issuer, list[Holding]]:
    """Fit the main rank on its own prices, and then each other rank around that curve."""
    if fitter.swaps_of(issuer.name):  # They give the curve, and its bonds are only priced.
        return fitter.fit(issuer)
    ranks = priced_ranks([fitter.rows[n] for n in issuer.numbers])
    main, *others = ranks
    fitted, rows = fitter.fit(issuer, partial(_calibrate, prior), ranks[main])
    rows = [_warned_if_unranked(row, ranks) for row in rows]
    if fitted.fit:
        prior = prior.around(np.array([piece.rate for piece in fitted.fit.model.hazard or ()]))
    parts = []
    for rank in others:
        part, more = fitter.fit(issuer, partial(_calibrate, prior), ranks[rank])
        parts.append(
            part._replace(name=f"{issuer.name} ({rank})", numbers=tuple(sorted(ranks[rank])))
        )
        rows += more
    return fitted._replace(other_ranks=tuple(parts)), rows


def _warned_if_unranked(row: Holding, ranks: Collection[str]) -> Holding:
    if row.error or rank_of(row.inputs.seniority) in ranks:
        return row
    message = (
        "No bond of this issuer and seniority has a price, so this one is valued on the curve of "
        "another rank: add a price, or give it its own recovery."
    )
    return row._replace(notices=(*row.notices, Notice("unpriced_seniority", "seniority", message)))


def _recovery_note(learnt: Learnt) -> Notice:
    message = (
        f"the prices imply a recovery of {learnt.recovery:.1%}, with a standard deviation of "
        f"{learnt.recovery_deviation:.1%}"
    )
    if learnt.recovery_deviation > _VAGUE_RECOVERY:
        message += ": they say little of it, as that takes an issuer's bonds at unlike prices"
    return Notice("implied_recovery", "recovery", message)
