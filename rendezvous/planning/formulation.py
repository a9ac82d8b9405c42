"""From a scenario to a `Problem`."""

import numpy as np

from rendezvous.arrays import Array
from rendezvous.constraints.assemble import convex_rows
from rendezvous.constraints.rows import Rows, join_rows
from rendezvous.orbit.linear import transition
from rendezvous.planning import dispersion
from rendezvous.planning.methods import Method
from rendezvous.planning.motion import Motion
from rendezvous.planning.objectives import OBJECTIVES
from rendezvous.planning.problem import Problem
from rendezvous.scenario import Scenario
from rendezvous.uncertainty.bounds import SplitBound, StudentBound, TailBound


def formulate(scenario: Scenario, method: Method, count: int | None = None) -> Problem:
    """`count` asks what the bound would be with that many samples of the same mean and spread."""
    times, samples, model = scenario.horizon.times, scenario.disturbance.samples, scenario.disturbance.model
    transitions = transition(scenario.linear_orbit, times[:-1], times[1:])
    rows = join_rows(convex_rows(scenario.constraints, scenario.linear_orbit, times))
    reserve = std = np.zeros(len(rows))
    if method.sees == "samples" and samples is not None:
        count = count or len(samples)
        motion = Motion(transitions, samples.mean(axis=0), scenario.horizon.burn_steps)
        std = dispersion.row_std(rows, dispersion.sample_covariance(motion, samples))
        if method.bound is None:
            reserve = dispersion.worst_samples(motion, rows, samples)
    elif method.sees == "model" and model is not None:
        motion = Motion(transitions, model.mean, scenario.horizon.burn_steps)
        std = dispersion.row_std(rows, dispersion.model_covariance(motion, model))
    else:
        motion = Motion(transitions, np.zeros((len(transitions), 6)), scenario.horizon.burn_steps)
    return Problem(
        motion,
        scenario.chaser.state,
        rows,
        std,
        reserve,
        np.where(rows.in_metres(), scenario.tolerance_in("m"), scenario.tolerance_in("m/s")),
        _row_bound(method, count or 0, rows, std, scenario.planner.confidence),
        scenario.planner.risk,
        OBJECTIVES[scenario.planner.objective],
        scenario.thrust,
    )


def _row_bound(method: Method, count: int, rows: Rows, std: Array, confidence: float) -> TailBound | None:
    if method.bound is None:
        return None
    bound = method.bound(count, int(np.count_nonzero(std)), confidence)
    if method.gaussian and bound.floor and rows.between.any():
        # The paper's bound charges every row 4/(9(n+1)), however far away. Its Gaussian assumption also
        # gives the exact tail, so the many rows between steps use that and ask for no more samples.
        return SplitBound(bound, StudentBound(count), rows.between)
    return bound
