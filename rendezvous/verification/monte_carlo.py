"""Seeded Monte Carlo of a plan against the true shapes of its constraints."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from rendezvous.arrays import Array
from rendezvous.planning.result import Plan
from rendezvous.verification.dynamics import LinearDynamics
from rendezvous.verification.flight import Draws, Flight
from rendezvous.verification.noise import SOURCES, Noise
from rendezvous.verification.tally import Compliance, Watch, compliance
from rendezvous.verification.timeline import make_timeline

CONFIDENCE = 0.95
Progress = Callable[[int, int], None]


@dataclass(frozen=True, eq=False)
class Verification:
    """`inside` of the `runs` kept every constraint. `risk` is the plan's budget, α.

    `source` says where the noise came from: "model", "samples", "planning-samples" or "none".
    """

    runs: int
    inside: int
    risk: float
    seed: int
    source: str
    compliance: tuple[Compliance, ...] = field(repr=False)

    @property
    def share_inside(self) -> float:
        return self.inside / self.runs

    @property
    def simulated_risk(self) -> float:
        return (self.runs - self.inside) / self.runs

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% Clopper–Pearson interval for `share_inside`."""
        return clopper_pearson(self.inside, self.runs)

    @property
    def independent(self) -> bool:
        """Whether the runs are evidence that the planner has not already seen."""
        return self.source in ("model", "samples")

    @property
    def verdict(self) -> str:
        """Either "failed" or "confirmed" when the interval lies wholly to one side of 1 − α, else "inconclusive"."""
        low, high = self.interval
        if high < 1 - self.risk or self.inside == 0:
            return "failed"
        return "confirmed" if low >= 1 - self.risk and self.independent else "inconclusive"

    @property
    def passed(self) -> bool:
        return self.verdict != "failed"

    @property
    def summary(self) -> str:
        low, high = self.interval
        return (
            f"{self.inside:,} of {self.runs:,} simulated runs kept every constraint: {self.share_inside:.3%} "
            f"(95% interval {low:.3%} to {high:.3%}), against the {100 * (1 - self.risk):.10g}% asked for. "
            f"These are runs {SOURCES[self.source]}."
        )


def clopper_pearson(successes: int, trials: int, confidence: float = CONFIDENCE) -> tuple[float, float]:
    from scipy.special import betaincinv

    tail = (1 - confidence) / 2
    low = betaincinv(successes, trials - successes + 1, tail) if successes else 0.0
    high = betaincinv(successes + 1, trials - successes, 1 - tail) if successes < trials else 1.0
    return float(low), float(high)


def make_flight(plan: Plan, everywhere: bool = False) -> Flight:
    timeline = make_timeline(plan.scenario, everywhere)
    return Flight(plan, timeline, LinearDynamics(plan.scenario.linear_orbit, timeline.cuts))


def simulate(
    plan: Plan,
    noise: Noise,
    seed: int = 0,
    progress: Progress | None = None,
    observer: Callable[[Draws, Array], None] | None = None,
) -> Verification:
    """`observer` is shown each block of draws, and which of its runs failed."""
    flight = make_flight(plan)
    on_mean, on_runs = Judge(flight), Judge(flight)
    on_mean.failed(flight.mean_draws())
    done = outside = 0
    for draws in noise.blocks(seed):
        failed = on_runs.failed(draws)
        outside += int(failed.sum())
        done += draws.runs
        if observer:
            observer(draws, failed)
        if progress:
            progress(done, noise.runs)
    parts = tuple(map(compliance, on_mean.watches, on_runs.watches))
    return Verification(done, done - outside, plan.scenario.planner.risk, seed, noise.source, parts)


class Judge:
    """Flies runs, and keeps a `Watch` on every part of every constraint."""

    def __init__(self, flight: Flight) -> None:
        self._flight = flight
        scenario, timeline = flight.plan.scenario, flight.timeline
        self.watches = [
            Watch(
                constraint.name,
                part,
                scenario.tolerance_in(part.unit),
                timeline.time,
                timeline.step,
                enforced,
            )
            for constraint in scenario.constraints
            for enforced in [timeline.enforced(constraint)]
            for part in constraint.region.parts()
        ]
        self._due = [[w for w in self.watches if w.enforced[moment]] for moment in range(len(timeline.time))]

    def failed(self, draws: Draws) -> Array:
        """Which of the runs break any constraint."""
        for moment, states in enumerate(self._flight.fly(draws)):
            for watch in self._due[moment]:
                watch.see(moment, watch.part.margin(states))
        failed = np.zeros(draws.runs, bool)
        for watch in self.watches:
            watch.end_block(failed)
        return failed
