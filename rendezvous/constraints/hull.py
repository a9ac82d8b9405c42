"""Control points whose convex hull holds the path between steps.

About a circular orbit every component of a coast is a combination of 1, t, cos nt and sin nt. Such a curve
lies in the hull of four points: its ends, and one point along the tangent at each end (the C-Bézier basis).
A half-space that holds the four points therefore holds the whole piece. About an eccentric orbit the same
points are exact to third order in the angle swept, so the pieces are kept shorter.
"""

from dataclasses import dataclass

import numpy as np

from rendezvous.arrays import Array
from rendezvous.constraints.rows import AFTER_BURN, BEFORE_BURN, DISTURBANCE, Points
from rendezvous.orbit.linear import equations_of_motion, subdivide, transition
from rendezvous.orbit.target import Target

CIRCULAR_PIECE, ECCENTRIC_PIECE, DRIFT_PIECE = 0.25, 0.1, 0.4  # rad


@dataclass(frozen=True, eq=False)
class Pieces:
    """Short arcs. `matrix` (pieces, 4, 6, 15) gives the control points from the stage of `step`."""

    step: Array
    start: Array
    end: Array
    matrix: Array

    def points(self, wanted: Array) -> Points:
        """The control points picked by a mask (pieces, 4)."""
        piece, corner = np.nonzero(wanted)
        time = self.start[piece] + (self.end - self.start)[piece] * corner / 3
        return Points(self.step[piece], time, np.ones(len(piece), bool), self.matrix[wanted])


def path_pieces(orbit: Target, times: Array, first: int, last: int, least: int = 1) -> Pieces:
    """The flown path from step `first` to step `last`, each step cut into at least `least` pieces.

    A step's disturbance builds up evenly over the step.
    """
    angle = CIRCULAR_PIECE if orbit.eccentricity == 0 else ECCENTRIC_PIECE
    cuts = [subdivide(orbit, times[k], times[k + 1], angle, least) for k in range(first, last)]
    step, start, end = _intervals(np.arange(first, last), cuts)
    matrix = _control_points(orbit, times[step], start, end) @ AFTER_BURN
    moments = start[:, None] + tangent_reach(orbit, start, end)[:, None] * [0, 1, -1, 0]
    moments[:, 2:] += (end - start)[:, None]
    built_up = (moments - times[step, None]) / np.diff(times)[step, None]
    matrix[..., DISTURBANCE] = built_up[..., None, None] * np.eye(6)
    return Pieces(step, start, end, matrix)


def drift_pieces(orbit: Target, times: Array, aborts: list[tuple[int, bool]], duration: float) -> Pieces:
    """Free drifts of `duration` (s), each given by its step and whether it starts after that step's burn."""
    angle = DRIFT_PIECE if orbit.eccentricity < 0.01 else DRIFT_PIECE / 2
    cuts = [subdivide(orbit, times[step], times[step] + duration, angle, 8) for step, _ in aborts]
    drift, start, end = _intervals(np.arange(len(aborts)), cuts)
    step, after = np.array(aborts)[drift].T
    from_stage = np.where(after[:, None, None, None], AFTER_BURN, BEFORE_BURN)
    return Pieces(step, start, end, _control_points(orbit, times[step], start, end) @ from_stage)


def _intervals(steps: Array, cuts: list[Array]) -> tuple[Array, Array, Array]:
    step = steps.repeat([len(cut) - 1 for cut in cuts])
    return step, np.concatenate([cut[:-1] for cut in cuts]), np.concatenate([cut[1:] for cut in cuts])


def _control_points(orbit: Target, origin: Array, start: Array, end: Array) -> Array:
    """Matrices (pieces, 4, 6, 6) from the state at times `origin` to the control points."""
    first, last = transition(orbit, origin, start), transition(orbit, origin, end)
    reach = tangent_reach(orbit, start, end)[:, None, None]
    second = first + reach * (equations_of_motion(orbit, start) @ first)
    third = last - reach * (equations_of_motion(orbit, end) @ last)
    return np.stack([first, second, third, last], axis=1)


def tangent_reach(orbit: Target, start: Array, end: Array) -> Array:
    """How far (s) along the tangent the inner control points lie: a little over a third of the piece."""
    angle = np.maximum(orbit.anomaly_at(end) - orbit.anomaly_at(start), 1e-3)
    return np.asarray((end - start) * (angle - np.sin(angle)) / (2 * angle * np.sin(angle / 2) ** 2))
