"""Makes the simulated flight of the `recorded` example: two OEMs and the burns flown, in scenarios/.

A chaser holds 60 m ahead of a geostationary target for six hours, in two-body gravity with a random kick
each minute, and corrects its drift every half hour. Run: python docs/examples/simulate_ephemerides.py
"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from rendezvous.orbit.bodies import EARTH
from rendezvous.orbit.nonlinear import Forces, Track
from rendezvous.orbit.target import Target

FOLDER = Path(__file__).parents[2] / "scenarios"
START, MINUTES, HOLD = datetime(2027, 3, 1, 6), 360, np.array([0.0, 60, 0])
BIAS, SPREAD = np.array([0, 0, 0, 0, 2e-5, 0]), np.repeat([1e-3, 1e-4], 3)


def epoch(minute):
    return (START + timedelta(minutes=minute)).isoformat()


def oem(name, segments):
    lines = ["CCSDS_OEM_VERS = 2.0", "COMMENT Simulated, not flight data", f"CREATION_DATE = {epoch(MINUTES)}"]
    lines.append("ORIGINATOR = RENDEZVOUS")
    for records in segments:
        lines += ["META_START", f"OBJECT_NAME = SIMULATED {name}", f"OBJECT_ID = {name}", "CENTER_NAME = EARTH"]
        lines += ["REF_FRAME = GCRF", "TIME_SYSTEM = UTC", f"START_TIME = {epoch(records[0][0])}"]
        lines += [f"STOP_TIME = {epoch(records[-1][0])}", "META_STOP"]
        for minute, state in records:
            numbers = (f"{part / 1e3:.{8 if index < 3 else 10}f}" for index, part in enumerate(state))
            lines.append(" ".join([epoch(minute), *numbers]))
    return "\n".join(lines) + "\n"


def main():
    random = np.random.default_rng(3)
    track = Track(Target(EARTH, 42164e3, inclination=0.001), Forces(j2=False), 60.0 * np.arange(MINUTES + 1))
    state, segments, burns = np.r_[HOLD, 0, 0, 0], [[]], ["epoch [UTC],dv_r [m/s],dv_t [m/s],dv_n [m/s]"]
    for minute in range(MINUTES + 1):
        segments[-1].append((minute, track.inertial(minute, state[:, None])[:, 0]))
        if minute == MINUTES:
            break
        if minute and minute % 30 == 0:
            burn = ((HOLD - state[:3]) / 1800 - state[3:]).round(5)
            burns.append(",".join([epoch(minute), *map(str, burn)]))
            state = state + np.r_[0, 0, 0, burn]
            segments.append([(minute, track.inertial(minute, state[:, None])[:, 0])])
        state = track.path(minute, minute + 1, state)[-1] + BIAS + SPREAD * random.standard_normal(6)
    (FOLDER / "recorded.target.oem").write_text(oem("TARGET", [list(enumerate(track.states))]))
    (FOLDER / "recorded.chaser.oem").write_text(oem("CHASER", segments))
    (FOLDER / "recorded.burns.csv").write_text("\n".join(burns) + "\n")


if __name__ == "__main__":
    main()
