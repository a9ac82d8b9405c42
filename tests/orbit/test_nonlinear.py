import numpy as np
import pytest

from rendezvous.orbit.bodies import EARTH
from rendezvous.orbit.frames import rtn_axes
from rendezvous.orbit.nonlinear import Drag, Forces, Track
from rendezvous.orbit.target import Target
from tests.support.inertial import fly_in_boinor

RELATIVE = np.array([300.0, -2000, 150, 0.2, -0.5, 0.1])


@pytest.mark.parametrize(
    ("eccentricity", "forces"),
    [(0, Forces(j2=False)), (0, Forces()), (0.7, Forces()), (0.01, Forces(drag=Drag(3e-12, 60e3, 150, 40)))],
)
def test_relative_flight_matches_boinors_propagator(eccentricity, forces):
    target = Target(EARTH, 6.8e6 / (1 - eccentricity), eccentricity, 0.9, 0.3, 1.0, -0.5)
    track = Track(target, forces, np.array([0.0, 6000.0]))
    air = forces.drag and (forces.drag.density, 6.8e6, 60e3)
    there = fly_in_boinor(track.states[0], 6000, forces.j2, air and (*air, 150))
    chaser = fly_in_boinor(track.inertial(0, RELATIVE[:, None])[:, 0], 6000, forces.j2, air and (*air, 40))
    assert track.states[1, :3] == pytest.approx(there[:3], abs=0.1)
    assert track.path(0, 1, RELATIVE)[1, :3] == pytest.approx(rtn_axes(there) @ (chaser - there)[:3], abs=2e-3)


@pytest.mark.parametrize("inclination", [0, 0.9, np.pi])
@pytest.mark.parametrize("eccentricity", [0, 0.2])
def test_relative_velocity_is_the_rate_of_change_of_relative_position(eccentricity, inclination):
    target = Target(EARTH, 9e6, eccentricity, inclination, 0.3, 1.0, 0.7)
    before, now, after = Track(target, Forces(), np.array([0.0, 0.1, 0.2])).path(0, 2, RELATIVE)
    assert now[3:] == pytest.approx((after - before)[:3] / 0.2, abs=1e-7)


def test_many_runs_fly_as_each_does_alone():
    track = Track(Target(EARTH, 6.8e6, inclination=1.0), Forces(), np.array([0.0, 50.0, 100.0]))
    starts = RELATIVE[:, None] * np.random.default_rng(0).standard_normal((6, 3000))
    together = list(track.coast(0, np.array([1, 2]), starts))[-1]
    assert together[:, 1234] == pytest.approx(track.path(0, 2, starts[:, 1234])[-1], abs=1e-8)
