"""The default rules say when the firm pays, and what the holder recovers when it does not."""

import math
from typing import NamedTuple

from solver.inputs.contract import Model
from solver.model.dynamics import affine_b
from solver.numerics.jit import formula

BOND = 0  # the index of the bond among a solve's fields


class Rule(NamedTuple):
    """Each rule weighs a share g of the firm's value against a liability, which is a field.

    Under `debt_value` g is 1 and the liability is the bond itself. Under `equity` the liability is
    a second field W, such that the equity is worth g V - W.
    """

    recovery: float
    liability: int  # the index of that field
    of_face: bool  # whether recovery is a share of the face outstanding, and not of the firm

    @staticmethod
    def of(model: Model) -> "Rule":
        return Rule(model.recovery, BOND + (model.default_rule == "equity"), model.recovers_face)


@formula
def has_equity(rule: Rule) -> bool:
    return rule.liability != BOND


@formula
def claim_count(rule: Rule) -> int:
    """Return how many fields are claims on the firm. Any other field comes after them."""
    return rule.liability + 1


@formula
def earlier_share(rule: Rule, share: float, payout: float, hazard: float, span: float) -> float:
    """Return g, `span` years before it is `share`. Equity gets the payout, and 0 in a default."""
    if not has_equity(rule):
        return 1.0
    decay = payout + hazard
    return share * math.exp(-decay * span) + payout * affine_b(decay, span)


@formula
def surplus(share: float, firm_value: float, liability: float, owed: float) -> float:
    """Return the firm's surplus, negative if it defaults. `liability` is that after paying."""
    return share * firm_value - liability - owed


@formula
def recovery_kink(rule: Rule) -> float:
    """Return the ln(V / Phi) above which a default pays Phi in full, or infinity if none does."""
    return -math.log(rule.recovery) if rule.recovery > 0 and not rule.of_face else math.inf


@formula
def recovered(rule: Rule, firm_value: float, riskless: float, outstanding: float) -> float:
    """Return what the holder recovers from an expected or an unexpected default."""
    if rule.of_face:
        return rule.recovery * outstanding
    return min(rule.recovery * firm_value, riskless)


@formula
def flat_fields(rule: Rule) -> int:
    """Return how many leading fields are flat in V deep in default. The rest fall with V."""
    return int(rule.of_face)
