"""The tables of a real mission: `[navigation]`, `[execution]`, `[feedback]`, `[passive_safety]`, `[nonlinear]`."""

from dataclasses import asdict
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from rendezvous.constraints.keep_out import KeepOut, PassiveSafety
from rendezvous.formats import fields as field
from rendezvous.formats.constraint_keys import ZoneKeys, check_steps
from rendezvous.formats.fields import Duration, Keys, Length, PositionStd, Step, VelocityStd
from rendezvous.formats.units import to_si
from rendezvous.orbit.nonlinear import Drag, Forces
from rendezvous.scenario import Feedback, Scenario
from rendezvous.uncertainty.craft_errors import Execution, Navigation


def _share(value: Any) -> float:
    """A small share of a burn, which for pointing may also be written as an angle."""
    angular = any(word in str(value).lower() for word in ("rad", "deg", "°", "arc"))
    share = to_si(value, "rad" if angular else "")
    if not 0 <= share <= 0.5:
        raise ValueError(f'{value} is out of range. Give a share of the burn up to 0.5, like 0.01 or "1 %".')
    return share


_Share = Annotated[float, PlainValidator(_share)]
_FixedError = Annotated[float, field.not_negative("m/s")]
_Ballistic = Annotated[float, field.quantity("kg/m2", lambda value: value >= 1e-3, "of 0.001 kg/m2 or more")]


class NavigationKeys(Keys):
    position_std: PositionStd = np.zeros(3)
    velocity_std: VelocityStd = np.zeros(3)


class ExecutionKeys(Keys):
    fixed_magnitude: _FixedError = 0.0
    proportional_magnitude: _Share = 0.0
    fixed_pointing: _FixedError = 0.0
    proportional_pointing: _Share = 0.0


class FeedbackKeys(Keys):
    response_time: Duration | None = None


class PassiveSafetyKeys(ZoneKeys):
    duration: Duration
    first_step: Step = 0
    last_step: Step | None = None
    enforce: bool = True


class DragKeys(Keys):
    density: Annotated[float, field.quantity("kg/m3", lambda value: 0 <= value < 1e-6, "from 0 to 1e-6 kg/m3")]
    scale_height: Length = 60e3
    target_ballistic: _Ballistic
    chaser_ballistic: _Ballistic


class NonlinearKeys(Keys):
    correct: bool = True
    j2: bool = True
    drag: DragKeys | None = None


class MissionKeys(Keys):
    navigation: NavigationKeys | None = None
    execution: ExecutionKeys | None = None
    feedback: FeedbackKeys | None = None
    passive_safety: PassiveSafetyKeys | None = None
    nonlinear: NonlinearKeys | None = None


def read_mission(keys: MissionKeys, steps: int) -> dict[str, Any]:
    """The fields of `Scenario` that these tables set."""
    plain = {"navigation": Navigation, "execution": Execution, "feedback": Feedback}
    found = {name: kind(**dict(table)) for name, kind in plain.items() if (table := getattr(keys, name))}
    if safety := keys.passive_safety:
        last = steps if safety.last_step is None else safety.last_step
        check_steps("passive_safety", safety.first_step, last, steps)
        zone = KeepOut(safety.center, np.asarray(safety.semi_axes))
        found["passive_safety"] = PassiveSafety(zone, safety.duration, safety.first_step, last, safety.enforce)
    if nonlinear := keys.nonlinear:
        drag = Drag(**dict(nonlinear.drag)) if nonlinear.drag else None
        found |= {"forces": Forces(nonlinear.j2, drag), "correct": nonlinear.correct}
    return found


def mission_tables(scenario: Scenario) -> dict[str, Any]:
    """The tables that `read_mission` turns back into those fields."""
    parts = {name: getattr(scenario, name) for name in ("navigation", "execution", "feedback", "passive_safety")}
    tables = {name: asdict(part) for name, part in parts.items() if part}
    if safety := tables.get("passive_safety"):
        safety |= safety.pop("zone")
    return tables | {"nonlinear": asdict(scenario.forces) | {"correct": scenario.correct}}
