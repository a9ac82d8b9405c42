"""Flying a plan many times at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rendezvous.arrays import Array
from rendezvous.planning.result import Plan
from rendezvous.verification.aborts import Drift, make_drifts
from rendezvous.verification.dynamics import Dynamics, LinearDynamics, NonlinearDynamics
from rendezvous.verification.timeline import make_timeline

# Told of every step from 0 to N: the states before its burn, the burn commanded, and the states after it.
StepObserver = Callable[[int, Array, Array, Array], None]


@dataclass(frozen=True, eq=False)
class Draws:
    """Everything random in some runs, which lie along the last axis.

    The `disturbance` is (N, 6, runs), the error in the `start` (6, runs) and the `navigation` errors
    (N + 1, 6, runs). `execution` (N + 1, 3, runs) is standard normal, to be scaled by each burn.
    """

    disturbance: Array
    start: Array | None = None
    navigation: Array | None = None
    execution: Array | None = None

    @property
    def runs(self) -> int:
        return int(self.disturbance.shape[-1])

    def select(self, runs: Array) -> "Draws":
        errors = (None if part is None else part[..., runs] for part in (self.start, self.navigation, self.execution))
        return Draws(self.disturbance[..., runs], *errors)


class Flight:
    """A plan in linear or `nonlinear` dynamics, looked at where its constraints hold or `everywhere`."""

    def __init__(self, plan: Plan, nonlinear: bool, everywhere: bool = False) -> None:
        self.plan, scenario = plan, plan.scenario
        self.timeline = make_timeline(plan, everywhere)
        cuts = self.timeline.cuts
        self._looks = np.bincount(self.timeline.step, self.timeline.between)
        self._anchors: Array | None = None
        self._already_held: Array | None = None
        self._dynamics: Dynamics
        if not nonlinear:
            self._dynamics = LinearDynamics(scenario.linear_orbit, cuts)
            return
        self._dynamics = dynamics = NonlinearDynamics(scenario.target, scenario.forces, cuts)
        self._anchors = dynamics.anchors
        if scenario.disturbance.includes_model_error:
            # The disturbances hold the linear model's error, which nonlinear flight would add again.
            linear, after = LinearDynamics(scenario.linear_orbit, cuts), plan.states[:-1].copy()
            after[:, 3:] += plan.impulses[: len(after)]
            ends = [[list(d.coast(k, x[:, None]))[-1] for k, x in enumerate(after)] for d in (dynamics, linear)]
            self._already_held = np.subtract(ends[0], ends[1])

    @cached_property
    def drifts(self) -> dict[int, Drift]:
        safety = self.plan.scenario.passive_safety
        return make_drifts(self.plan.scenario, safety, self._anchors) if safety else {}

    def fly(self, draws: Draws, observer: StepObserver | None = None) -> Iterator[Array]:
        """The states (6, runs) at each moment of the timeline, in order."""
        states = np.repeat(self.plan.scenario.chaser.state[:, None], draws.runs, axis=1)
        if draws.start is not None:
            states += draws.start
        for step, cut in enumerate(self.timeline.cuts):
            yield states
            states = self._burn(step, states, draws, observer)
            if self._looks[step]:
                yield states
            disturbance = draws.disturbance[step]
            if self._already_held is not None:
                disturbance = disturbance - self._already_held[step]
            for index, coasted in enumerate(self._dynamics.coast(step, states), 1):
                if index < self._looks[step]:
                    yield coasted + (cut[index] - cut[0]) / (cut[-1] - cut[0]) * disturbance
            states = coasted + disturbance
        yield self._burn(len(self.timeline.cuts), states, draws, observer)

    def _burn(self, step: int, states: Array, draws: Draws, observer: StepObserver | None) -> Array:
        plan, after, commanded = self.plan, states.copy(), np.zeros((3, 1))
        if step < len(plan.impulses):
            commanded = plan.impulses[step, :, None]
            if plan.gains is not None:
                error = states - plan.state_before_burn(step)[:, None]
                commanded = commanded + plan.gains[step] @ (
                    error if draws.navigation is None else error + draws.navigation[step]
                )
            after[3:] += commanded
            if plan.scenario.execution and draws.execution is not None:
                after[3:] += plan.scenario.execution.errors(commanded, draws.execution[step])
        if observer:
            observer(step, states, commanded, after)
        return after

    def record(self, draws: Draws, moments: Array) -> Array:
        """The states (6, moments, runs) at the given indices into the timeline."""
        wanted = set(moments.tolist())
        return np.stack([states for moment, states in enumerate(self.fly(draws)) if moment in wanted], axis=1)

    def mean_draws(self) -> Draws:
        """One run with the mean disturbance and no errors."""
        return Draws(self.plan.disturbance_mean[..., None])
