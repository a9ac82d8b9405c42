"""Correction gains, and what feedback adds to the problem. The gains never see the samples."""

import itertools

import numpy as np

from rendezvous.arrays import Array
from rendezvous.constraints.rows import BURN, STAGE, Label, Rows
from rendezvous.scenario import Feedback, Horizon, Thrust

BURN_LIMIT = "burn limit"
_ARRIVAL_WEIGHT = 10.0
# Faces toward a cube's 26 faces, edges and corners, at this share of a ball's radius, lie inside the ball.
_INSCRIBED = 0.886


def correction_gains(feedback: Feedback, horizon: Horizon, transitions: Array) -> Array:
    """Finite-horizon LQR gains (N + 1, 3, 6): the burn is the plan's plus gain @ (estimate − planned state).

    The cost is ∫ (|position|²/τ⁴ + |acceleration|²) dt, which brings an error down in about the time τ.
    """
    durations = np.append(horizon.durations, horizon.durations[-1])
    response = durations if feedback.response_time is None else np.full(len(durations), feedback.response_time)
    position = np.diag([1.0, 1, 1, 0, 0, 0])
    ahead = _ARRIVAL_WEIGHT * position / response[-1] ** 3 + (np.eye(6) - position) / response[-1]
    gains, allowed = np.zeros((horizon.steps + 1, 3, 6)), set(horizon.burn_steps.tolist())
    for step in range(horizon.steps, -1, -1):
        if step < horizon.steps:
            ahead = transitions[step].T @ ahead @ transitions[step]
        if step in allowed:
            gains[step] = -np.linalg.solve(np.eye(3) / durations[step] + ahead[3:, 3:], ahead[3:])
            ahead = ahead + ahead[:, 3:] @ gains[step]
        ahead = (ahead + ahead.T) / 2 + position * durations[step] / response[step] ** 4
    return gains


def burn_limit_rows(thrust: Thrust, horizon: Horizon) -> Rows:
    """With feedback a burn is random, so its limit joins the chance constraint."""
    directions = np.array([d for d in itertools.product((1.0, 0.0, -1.0), repeat=3) if any(d)])
    limit = thrust.max_impulse * _INSCRIBED
    if thrust.limit == "per-axis":
        directions, limit = directions[np.abs(directions).sum(axis=1) == 1], thrust.max_impulse
    names = [
        " ".join("-+"[int(part > 0)] + axis for part, axis in zip(d, "xyz", strict=True) if part) for d in directions
    ]
    step = horizon.burn_steps.repeat(len(directions))
    label = np.arange(len(step)) % len(directions)
    normal = np.zeros((len(step), STAGE))
    normal[:, BURN] = (directions / np.linalg.norm(directions, axis=1, keepdims=True))[label]
    labels = tuple(Label(BURN_LIMIT, name, "m/s") for name in names)
    count = len(step)
    return Rows(
        labels,
        label,
        step,
        horizon.times[step],
        np.ones(count, bool),
        np.zeros((count, 6)),
        normal,
        np.full(count, limit),
    )
