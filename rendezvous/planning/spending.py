"""The Δv that a plan spends once feedback and execution errors are added to its burns."""

import numpy as np

from rendezvous.arrays import Array
from rendezvous.planning.formulation import Formulation
from rendezvous.uncertainty.disturbance import matrix_root

_RUNS, _VALUES = 5000, 10_000_000


def delta_v_spread(formulation: Formulation, burns: Array) -> tuple[float, float]:
    """The mean and 99th percentile (m/s), by a seeded simulation on only what the method may see."""
    scenario, motion, samples = formulation.scenario, formulation.motion, formulation.samples
    random, runs = np.random.default_rng(0), min(_RUNS, _VALUES // motion.drift.size)
    noise = np.zeros((motion.steps, 6, runs))
    if samples is not None:
        noise = (samples[random.integers(len(samples), size=runs)] - motion.drift).transpose(1, 2, 0)
    elif formulation.model:
        noise = formulation.model.draw(random, runs) - motion.drift[..., None]
    state = matrix_root(scenario.start_covariance) @ random.standard_normal((6, runs))
    spent = np.zeros(runs)
    for step in range(motion.steps + 1):
        burn = burns[step, :, None] + np.zeros(runs)
        if motion.gains is not None:
            burn += motion.gains[step] @ (state + scenario.navigation_std[:, None] * random.standard_normal((6, runs)))
        if scenario.execution:
            burn += scenario.execution.errors(burn, random.standard_normal((3, runs)))
        spent += np.linalg.norm(burn, axis=0)
        if step < motion.steps:
            state[3:] += burn - burns[step, :, None]
            state = motion.transitions[step] @ state + noise[step]
    return float(spent.mean()), float(np.percentile(spent, 99))
