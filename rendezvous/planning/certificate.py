"""What a plan promises, recomputed from its burns."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rendezvous.arrays import Array
from rendezvous.constraints.rows import Label
from rendezvous.planning.methods import Method
from rendezvous.planning.problem import Audit, Problem
from rendezvous.scenario import Settings


@dataclass(frozen=True, eq=False)
class Certificate:
    """`risk_bound` is None when nothing is promised. `guarantee` says what is, and under which assumptions.

    The arrays have an entry for each half-space row: its index into `labels`, its step and time (s), the
    mean's `margin` and the `std` (both in the label's unit), and the `risk` that it spends.
    """

    risk_bound: float | None
    guarantee: str
    confidence: float | None
    sample_count: int | None
    labels: tuple[Label, ...]
    label: Array
    step: Array
    time: Array
    margin: Array
    std: Array
    risk: Array

    def risk_by_constraint(self) -> dict[str, float]:
        spent = dict.fromkeys((label.constraint for label in self.labels), 0.0)
        for label, risk in zip(self.labels, np.bincount(self.label, self.risk, len(self.labels)), strict=True):
            spent[label.constraint] += float(risk)
        return spent


def certify(problem: Problem, audit: Audit, method: Method, settings: Settings, count: int | None) -> Certificate:
    """The certificate of burns that passed `audit`. `count` is the number of samples behind it."""
    promise = method.promise
    risk_bound = float(audit.risk.sum()) if problem.bound else None
    confidence = settings.confidence if "{confidence}" in promise else None
    if method.name == "scenario" and count:
        confidence = scenario_confidence(count, settings.risk, 3 * len(problem.motion.burn_steps))
        if confidence >= settings.confidence:
            risk_bound = settings.risk
        else:
            promise = (
                "Nothing is promised: every sample stays inside, but {count} samples support a risk of "
                "{risk} with only {confidence} confidence"
            )
    guarantee = promise.format(
        risk=percent(settings.risk if risk_bound is None else risk_bound, math.ceil),
        count=f"{count or 0:,}",
        confidence=percent(min(confidence or 0.0, 1 - 1e-8), math.floor, digits=8),
        dropped=particles_dropped(count or 0, settings.risk),
    )
    rows = problem.rows
    return Certificate(
        risk_bound,
        guarantee + ".",
        confidence,
        count,
        rows.labels,
        rows.label,
        rows.step,
        rows.time,
        audit.margin,
        problem.std,
        audit.risk,
    )


def scenario_confidence(count: int, risk: float, variables: int) -> float:
    """Campi and Garatti's confidence: the chance of at least `variables` successes in `count` trials."""
    from scipy.special import bdtrc

    return float(bdtrc(variables - 1, count, risk)) if count >= variables else 0.0


def particles_dropped(count: int, risk: float) -> int:
    return math.floor(count * risk + 1e-9)


def percent(share: float, rounding: Callable[[float], int] = round, digits: int = 3) -> str:
    """A share as a percentage. A promise passes the `rounding` that does not overstate it."""
    share = max(share, 1e-12) if share else 0.0
    place = 10.0 ** (math.floor(math.log10(share or 1)) + 1 - digits)
    return f"{100 * rounding(round(share / place, 6)) * place:.{digits}g}%"
