"""How simulated runs coast. States are (6, runs)."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from rendezvous.arrays import Array
from rendezvous.orbit.linear import equations_of_motion
from rendezvous.orbit.nonlinear import Forces, Track
from rendezvous.orbit.target import Target

_SUBSTEP = 0.002  # rad


class Dynamics(Protocol):
    def coast(self, step: int, states: Array) -> Iterator[Array]:
        """Fresh arrays of the states at each of the step's later times, from those just after its burn."""


class LinearDynamics:
    """The linearised equations of motion, integrated numerically. The planner's closed forms are not used."""

    def __init__(self, orbit: Target, cuts: list[Array]) -> None:
        start, end = np.concatenate([cut[:-1] for cut in cuts]), np.concatenate([cut[1:] for cut in cuts])
        self._pieces = np.split(integrate(orbit, start, end), np.cumsum([len(cut) - 1 for cut in cuts[:-1]]))

    def coast(self, step: int, states: Array) -> Iterator[Array]:
        for piece in self._pieces[step]:
            states = piece @ states
            yield states


def integrate(orbit: Target, start: Array, end: Array) -> Array:
    """Transition matrices (n, 6, 6) over n intervals, by Runge–Kutta in even steps of true anomaly."""
    first, last = orbit.anomaly_at(start), orbit.anomaly_at(end)
    count = int((last - first).max() / (_SUBSTEP * (1 - orbit.eccentricity) ** 0.5)) + 1
    matrix = np.tile(np.eye(6), (len(start), 1, 1))
    now = start
    for index in range(1, count + 1):
        later = end if index == count else orbit.time_at(first + (last - first) * index / count)
        span = (later - now)[:, None, None]
        before, middle, after = equations_of_motion(orbit, np.array([now, (now + later) / 2, later]))
        one = before @ matrix
        two = middle @ (matrix + span / 2 * one)
        three = middle @ (matrix + span / 2 * two)
        four = after @ (matrix + span * three)
        matrix = matrix + span / 6 * (one + 2 * (two + three) + four)
        now = later
    return matrix


class NonlinearDynamics:
    """Both craft in inertial space. `anchors` (N + 1, 6) are the target's inertial states at the steps."""

    def __init__(self, target: Target, forces: Forces, cuts: list[Array]) -> None:
        self._track = Track(target, forces, np.concatenate([cuts[0][:1], *(cut[1:] for cut in cuts)]))
        self._marks = np.cumsum([0, *(len(cut) - 1 for cut in cuts)])
        self.anchors = self._track.states[self._marks]

    def coast(self, step: int, states: Array) -> Iterator[Array]:
        first, last = self._marks[step : step + 2]
        return self._track.coast(first, np.arange(first + 1, last + 1), states)
