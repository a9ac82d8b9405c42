"""Flying a plan many times at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rendezvous.arrays import Array
from rendezvous.planning.result import Plan
from rendezvous.verification.dynamics import Dynamics
from rendezvous.verification.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Draws:
    """Everything random in some runs, which lie along the last axis: the `disturbance` (N, 6, runs)."""

    disturbance: Array

    @property
    def runs(self) -> int:
        return int(self.disturbance.shape[-1])

    def select(self, runs: Array) -> "Draws":
        return Draws(*(None if part is None else part[..., runs] for part in vars(self).values()))  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Flight:
    plan: Plan
    timeline: Timeline
    dynamics: Dynamics

    def fly(self, draws: Draws) -> Iterator[Array]:
        """The states (6, runs) at each moment of the timeline, in order."""
        plan, horizon = self.plan, self.plan.scenario.horizon
        looks = np.bincount(self.timeline.step, self.timeline.between)
        states = np.repeat(plan.scenario.chaser.state[:, None], draws.runs, axis=1)
        for step, cut in enumerate(self.timeline.cuts):
            yield states
            states = self._burn(step, states)
            if looks[step]:
                yield states
            disturbance = draws.disturbance[step]
            for index, coasted in enumerate(self.dynamics.coast(step, states), 1):
                if index < looks[step]:
                    yield coasted + (cut[index] - cut[0]) / (cut[-1] - cut[0]) * disturbance
            states = coasted + disturbance
        yield self._burn(horizon.steps, states) if horizon.final_burn else states

    def _burn(self, step: int, states: Array) -> Array:
        after = states.copy()
        after[3:] += self.plan.impulses[step, :, None]
        return after

    def record(self, draws: Draws, moments: Array) -> Array:
        """The states (6, moments, runs) at the given indices into the timeline."""
        wanted = set(moments.tolist())
        return np.stack([states for moment, states in enumerate(self.fly(draws)) if moment in wanted], axis=1)

    def mean_draws(self) -> Draws:
        """One run with the mean disturbance and no errors."""
        return Draws(self.plan.disturbance_mean[..., None])
