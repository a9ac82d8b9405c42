"""The `[target]` and `[chaser]` tables."""

import math
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from rendezvous.arrays import Array
from rendezvous.formats import fields as field
from rendezvous.formats.disturbance_keys import Covariance
from rendezvous.formats.fields import (
    Angle,
    Duration,
    KeyedError,
    Keys,
    Length,
    Position,
    PositionStd,
    Velocity,
    VelocityStd,
)
from rendezvous.formats.times import utc_text
from rendezvous.orbit.bodies import EARTH, Body, body_named, from_boinor
from rendezvous.orbit.frames import LVLH_FROM_RTN
from rendezvous.orbit.target import Target, target_from_state
from rendezvous.scenario import Chaser

_ANGLES = ("inclination", "raan", "argument_of_periapsis", "true_anomaly")


class TargetKeys(Keys):
    body: Annotated[Body, PlainValidator(lambda name: body_named(str(name)))] = EARTH
    mu: Annotated[float, field.positive("m3/s2")] | None = None
    semi_major_axis: Length | None = None
    altitude: Annotated[float, field.quantity("m")] | None = None
    eccentricity: Annotated[float, field.quantity("", lambda e: 0 <= e < 1, "from 0 to below 1")] = 0.0
    inclination: Annotated[float, field.quantity("rad", lambda i: 0 <= i <= math.pi, "from 0 to 180 deg")] = 0.0
    raan: Angle = 0.0
    argument_of_periapsis: Angle = 0.0
    true_anomaly: Angle = 0.0
    epoch: Annotated[str, PlainValidator(utc_text)] | None = None
    model: Annotated[str, field.one_of("auto", "circular", "eccentric")] = "auto"


class ChaserKeys(Keys):
    frame: Annotated[str, field.one_of("RTN", "LVLH")] | None = None
    position: Position | None = None
    velocity: Velocity | None = None
    mass: Annotated[float, field.positive("kg")] | None = None
    isp: Duration | None = None
    position_std: PositionStd | None = None
    velocity_std: VelocityStd | None = None
    covariance: Covariance | None = None


def read_target(keys: TargetKeys) -> Target:
    body = keys.body if keys.mu is None else replace(keys.body, mu=keys.mu)
    given = [key for key in ("semi_major_axis", "altitude") if getattr(keys, key) is not None]
    if len(given) != 1:
        raise KeyedError("target", "needs one of semi_major_axis, altitude and file. Give exactly one.")
    size = keys.semi_major_axis or body.radius + (keys.altitude or 0.0)
    angles = (getattr(keys, name) for name in _ANGLES)
    target = Target(body, size, keys.eccentricity, *angles, epoch=keys.epoch)  # type: ignore[misc]
    periapsis = target.semi_major_axis * (1 - target.eccentricity)
    if periapsis <= body.radius:
        raise KeyedError(
            f"target.{given[0]}",
            f"the orbit passes inside {body.name}: its periapsis is {periapsis / 1e3:,.3f} km from the centre, and "
            f'the radius is {body.radius / 1e3:,.0f} km. Raise it; a bare number is in metres, so write "... km".',
        )
    return target


def read_chaser(keys: ChaserKeys) -> Chaser:
    if keys.frame is None:
        raise KeyedError("chaser.frame", 'is missing. Say which axes the state is in: "RTN" or "LVLH".')
    if keys.position is None or keys.velocity is None:
        key = "position" if keys.position is None else "velocity"
        raise KeyedError(f"chaser.{key}", f"is missing. Add it, like {key} = [0, 0, 0].")
    to_rtn = np.kron(np.eye(2), LVLH_FROM_RTN.T) if keys.frame == "LVLH" else np.eye(6)
    covariance = _start_covariance(keys)
    covariance = None if covariance is None else to_rtn @ covariance @ to_rtn.T
    return Chaser(to_rtn @ np.concatenate([keys.position, keys.velocity]), keys.mass, keys.isp, covariance)


def _start_covariance(keys: ChaserKeys) -> Array | None:
    stds = keys.position_std, keys.velocity_std
    if all(std is None for std in stds):
        if keys.covariance is not None and keys.covariance.shape != (6, 6):
            raise KeyedError("chaser.covariance", "has the wrong size. Give 6 by 6.")
        return keys.covariance
    if keys.covariance is not None:
        raise KeyedError("chaser.covariance", "is given beside position_std or velocity_std. Keep one or the other.")
    return np.diag(np.concatenate([np.zeros(3) if std is None else std for std in stds]) ** 2)


def target_table(target: Target) -> dict[str, Any]:
    """The table that `read_target` turns back into `target`."""
    table = {"body": target.body.name, "mu": target.body.mu, "epoch": target.epoch}
    table |= {"semi_major_axis": target.semi_major_axis, "eccentricity": target.eccentricity}
    return table | {name: f"{float(getattr(target, name))!r} rad" for name in _ANGLES}


def orbit_table(orbit: Any) -> dict[str, Any]:
    """The `[target]` table for a boinor `Orbit`."""
    from boinor.frames import Planes

    if orbit.plane is not Planes.EARTH_EQUATOR:
        orbit = orbit.change_plane(Planes.EARTH_EQUATOR)
    state = np.concatenate([orbit.r.si.value, orbit.v.si.value])
    try:
        target = target_from_state(from_boinor(orbit.attractor), state, utc_text(orbit.epoch))
    except ValueError as error:
        raise KeyedError("target", str(error)) from None
    # Rounding leaves a circular orbit an eccentricity near 1e-16.
    return target_table(replace(target, eccentricity=0.0) if target.eccentricity < 1e-12 else target)
