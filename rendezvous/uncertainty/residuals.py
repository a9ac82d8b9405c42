"""Disturbances as what the linear model failed to predict at each step of a recorded flight."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rendezvous.arrays import Array
from rendezvous.orbit.linear import LINEAR_REACH, transition
from rendezvous.orbit.target import Target

_SAME_TIME = 1e-3  # as a share of the step


@dataclass(frozen=True, eq=False)
class Recording:
    """Relative `states` (n, 6) at rising `times` (s), and RTN `burns` (b, 3) at `burn_times`.

    `orbit(i)` is the orbit that the model is taken about from record i, whose time is that orbit's zero.
    A burn at a record's own time comes after that record.
    """

    times: Array
    states: Array
    orbit: Callable[[int], Target]
    burn_times: Array
    burns: Array

    @property
    def step(self) -> float:
        """The usual time between records."""
        return float(np.sort(np.diff(self.times))[(len(self.times) - 2) // 2].round(4))


@dataclass(frozen=True, eq=False)
class Residuals:
    """`values` (n, 6) of the steps that begin at the records `starts`. The record has `gaps` between them."""

    step: float
    starts: Array
    values: Array
    gaps: int
    unused: int
    separation: tuple[float, float]
    warnings: tuple[str, ...]


def residuals_of(recording: Recording, step: float) -> Residuals:
    times, states, slack = recording.times, recording.states, _SAME_TIME * step
    following = np.searchsorted(times, times + step - slack).clip(max=len(times) - 1)
    linked = np.abs(times[following] - times - step) <= slack
    starts, index = [], 0
    while index < len(times):
        starts += [index] * bool(linked[index])
        index = int(following[index]) if linked[index] else index + 1
    values = np.zeros((len(starts), 6))
    for row, start in enumerate(starts):
        orbit, lapse = recording.orbit(start), times[following[start]] - times[start]
        fired = recording.burn_times - times[start]
        during = (fired >= -slack) & (fired < lapse - slack)
        carry = transition(orbit, np.append(0.0, fired[during]), np.array(lapse))
        pushed = np.einsum("bij,bj->i", carry[1:, :, 3:], recording.burns[during])
        values[row] = states[following[start]] - carry[0] @ states[start] - pushed
    firsts = np.array(starts, int)
    distance, size = np.linalg.norm(states[:, :3], axis=1), recording.orbit(0).semi_major_axis
    warnings = []
    if distance.max() > LINEAR_REACH * size:
        warnings.append(
            f"The craft are up to {distance.max() / 1e3:,.0f} km apart, where the linear model is out of its range: "
            "these residuals are mostly its own error, and say nothing of a close approach."
        )
    gaps = int((following[firsts[:-1]] != firsts[1:]).sum())
    unused = len(times) - len(np.union1d(firsts, following[firsts]))
    return Residuals(
        step, firsts, values, gaps, unused, (float(distance.min()), float(distance.max())), tuple(warnings)
    )
