from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from rendezvous.orbit.bodies import EARTH, body_named, from_boinor
from rendezvous.orbit.frames import LVLH_FROM_RTN, rtn_from_inertial
from rendezvous.orbit.linear import clohessy_wiltshire, transition
from rendezvous.orbit.target import Target, target_from_state
from tests.support.reference import hill_matrix


def coast(target, seconds, start=0.0):
    return transition(target, np.array(start), np.array(start + seconds))


def test_vallados_example_of_hills_equations():
    target = Target(replace(EARTH, mu=398600.4415e9), 6968136.3)
    state = coast(target, 300.0) @ [0, 0, 0, -0.1, -0.04, -0.02]
    assert state == pytest.approx([-33.3457244, -1.4735603, -5.8945303, -0.1203371, 0.0323876, -0.0189490], abs=1e-6)


@pytest.mark.parametrize("seconds", [0.01, 60, 20_000])
def test_clohessy_wiltshire_is_the_exponential_of_hills_equations(seconds):
    expected = expm(hill_matrix(1.1e-3) * seconds)
    assert clohessy_wiltshire(1.1e-3, np.array(seconds)) == pytest.approx(expected, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize(
    ("eccentricity", "seconds", "expected"),
    [(0.1, 13_260, [-2908.182251, 6.202753, 195.536435]), (0.7, 69_060, [-10326.759185, 6.202434, 3260.691970])],
)
def test_yamanaka_and_ankersens_examples(eccentricity, seconds, expected):
    body = replace(EARTH, mu=6.6740831e-11 * 5.97237e24)
    target = Target(body, 6878136.3 / (1 - eccentricity), eccentricity, true_anomaly=np.radians(45))
    start = (np.array([[100, 10, 10], [0.1, 0.1, 0.1]]) @ LVLH_FROM_RTN).ravel()
    assert LVLH_FROM_RTN @ (coast(target, seconds) @ start)[:3] == pytest.approx(expected, rel=1e-6)


def test_a_vanishing_eccentricity_gives_clohessy_wiltshire():
    circular = Target(EARTH, 7e6, true_anomaly=2.0)
    assert coast(replace(circular, eccentricity=1e-12), 4000.0, 500.0) == pytest.approx(
        coast(circular, 4000.0), abs=1e-7
    )


@pytest.mark.parametrize("seed", range(6))
def test_transitions_match_two_integrated_orbits(seed):
    random = np.random.default_rng(seed)
    eccentricity = random.choice([0, 0.01, 0.5, 0.9])
    target = Target(EARTH, 7e6 / (1 - eccentricity), eccentricity, *random.uniform(0, 3, 4))
    relative = random.standard_normal(6) * np.repeat([10, 0.01], 3)

    def fly(state):
        def rates(_, x):
            return np.concatenate([x[3:], -EARTH.mu * x[:3] / np.linalg.norm(x[:3]) ** 3])

        return solve_ivp(rates, (0, 4000), state, method="DOP853", rtol=1e-13, atol=1e-9).y[:, -1]

    first = target.state_at(np.array(0.0))
    last = fly(first)
    chaser = fly(first + np.linalg.solve(rtn_from_inertial(first), relative))
    assert target.state_at(np.array(4000.0)) == pytest.approx(last, abs=1e-3)
    assert coast(target, 4000.0) @ relative == pytest.approx(
        rtn_from_inertial(last) @ (chaser - last), rel=1e-3, abs=1e-5
    )


@pytest.mark.parametrize("inclination", [0, 1, np.pi])
@pytest.mark.parametrize("eccentricity", [0, 0.3])
def test_elements_from_a_state_give_that_orbit(inclination, eccentricity):
    target = Target(EARTH, 1.1e7, eccentricity, inclination, 0.4, 1.3, 2.5)
    times = np.array([0.0, 3000.0])
    again = target_from_state(EARTH, target.state_at(times)[:, 0])
    assert again.state_at(times) == pytest.approx(target.state_at(times), abs=1e-5)


def test_bodies_are_boinors():
    from boinor import bodies

    assert from_boinor(bodies.Earth) == EARTH
    assert body_named("mars").mu == pytest.approx(4.2828e13, rel=1e-4)
    with pytest.raises(ValueError, match="Did you mean 'Mars'"):
        body_named("Marz")
