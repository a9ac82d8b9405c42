"""A planning problem as the user stated it, checked and in SI units and RTN axes."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rendezvous.arrays import Array
from rendezvous.constraints.keep_out import PassiveSafety
from rendezvous.constraints.regions import Constraint
from rendezvous.orbit.nonlinear import Forces
from rendezvous.orbit.target import Target
from rendezvous.uncertainty.craft_errors import Execution, Navigation
from rendezvous.uncertainty.disturbance import Disturbance


class Identity(NamedTuple):
    """How CCSDS messages name a craft."""

    name: str
    id: str


@dataclass(frozen=True, eq=False)
class Chaser:
    """The relative `state` (6,) at step 0. `mass` (kg) and `isp` (s) give propellant.

    `covariance` (6, 6) is the uncertainty of that state.
    """

    state: Array
    mass: float | None = None
    isp: float | None = None
    covariance: Array | None = None


@dataclass(frozen=True, eq=False)
class Horizon:
    """`durations` (N,) in seconds. Burns are at steps 0 to N − 1, and at N with `final_burn`."""

    durations: Array
    final_burn: bool = False
    no_burn: tuple[int, ...] = ()

    @property
    def steps(self) -> int:
        return len(self.durations)

    @cached_property
    def times(self) -> Array:
        return np.concatenate([[0.0], np.cumsum(self.durations)])

    @cached_property
    def burn_steps(self) -> Array:
        barred = set(self.no_burn)
        return np.array([k for k in range(self.steps + self.final_burn) if k not in barred], dtype=int)


@dataclass(frozen=True)
class Thrust:
    """The largest burn (m/s); `limit` is "per-axis" or "magnitude"."""

    max_impulse: float
    limit: str

    def sizes(self, burns: Array) -> Array:
        """What the limit applies to, for burns (..., 3)."""
        return np.asarray(np.linalg.norm(burns, np.inf if self.limit == "per-axis" else 2, axis=-1))


@dataclass(frozen=True)
class Feedback:
    """`response_time` (s) is how soon an error is to be corrected; None for each step's own length."""

    response_time: float | None = None


@dataclass(frozen=True)
class Settings:
    """The `[planner]` table. `risk` is the paper's α."""

    method: str = "sample-vp"
    objective: str = "delta-v"
    risk: float = 0.05
    confidence: float = 0.999
    time_limit: float = 60.0


@dataclass(frozen=True, eq=False)
class Scenario:
    """Get one from `load_scenario` or `build_scenario`. `source` names it in messages.

    `forces` act in nonlinear flight, and the planner makes up for them if `correct`. `notes` are warnings
    from reading its files. `identities` are the target's and the chaser's.
    """

    target: Target
    chaser: Chaser
    horizon: Horizon
    constraints: tuple[Constraint, ...]
    thrust: Thrust | None
    disturbance: Disturbance
    planner: Settings
    name: str
    source: str
    identities: tuple[Identity, Identity]
    force_circular: bool = False
    navigation: Navigation | None = None
    execution: Execution | None = None
    feedback: Feedback | None = None
    passive_safety: PassiveSafety | None = None
    forces: Forces = field(default_factory=Forces)
    correct: bool = False
    notes: tuple[str, ...] = ()

    @property
    def planned_safety(self) -> PassiveSafety | None:
        return self.passive_safety if self.passive_safety and self.passive_safety.enforce else None

    @property
    def has_exclusions(self) -> bool:
        return self.planned_safety is not None or any(c.region.excludes for c in self.constraints)

    @property
    def has_craft_errors(self) -> bool:
        return self.chaser.covariance is not None or self.navigation is not None or self.execution is not None

    @property
    def navigation_std(self) -> Array:
        return self.navigation.std if self.navigation else np.zeros(6)

    @property
    def start_covariance(self) -> Array:
        """The chaser's own, or failing that the navigation error's."""
        return np.diag(self.navigation_std**2) if self.chaser.covariance is None else self.chaser.covariance

    @property
    def linear_orbit(self) -> Target:
        """The orbit that the linear model is taken about."""
        return replace(self.target, eccentricity=0.0) if self.force_circular else self.target

    @cached_property
    def tolerance(self) -> float:
        """How far (m) past a boundary still counts as on it: a micrometre, or 1e-9 of the starting range.

        For a limit in m/s it is a hundredth of this.
        """
        return max(1e-6, 1e-9 * float(np.abs(self.chaser.state[:3]).max()))

    def tolerance_in(self, unit: str) -> float:
        return self.tolerance if unit == "m" else self.tolerance / 100
