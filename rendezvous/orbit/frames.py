"""Frames that move with the target.

RTN: x radial outward, y along-track, z along the orbit normal. LVLH is CCSDS's [T, −N, −R].
Relative velocity is seen in the rotating frame. Arrays hold their components first: (6, ...).
"""

import numpy as np

from rendezvous.arrays import Array

LVLH_FROM_RTN = np.array([[0.0, 1.0, 0.0], [0.0, 0.0, -1.0], [-1.0, 0.0, 0.0]])


def rtn_axes(target: Array) -> Array:
    """Rows R, T and N in inertial axes, for the target's inertial state (6,)."""
    radial = target[:3] / np.linalg.norm(target[:3])
    normal = np.cross(target[:3], target[3:])
    normal /= np.linalg.norm(normal)
    return np.array([radial, np.cross(normal, radial), normal])


def rtn_from_inertial(target: Array, acceleration: Array | None = None) -> Array:
    """The matrix (6, 6) that turns chaser minus target, in inertial axes, into the relative state.

    It holds the ω × r term. An `acceleration` of the target out of its orbit plane, as from J2, also
    rolls the frame about R.
    """
    axes = rtn_axes(target)
    radius, along_speed = axes[0] @ target[:3], axes[1] @ target[3:]
    turn = along_speed / radius
    roll = 0.0 if acceleration is None else axes[2] @ acceleration / along_speed
    matrix = np.zeros((6, 6))
    matrix[:3, :3] = matrix[3:, 3:] = axes
    matrix[3:, :3] = np.array([[0, turn, 0], [-turn, 0, roll], [0, -roll, 0]]) @ axes
    return matrix
