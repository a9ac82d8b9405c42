"""A finished plan."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rendezvous.arrays import Array
from rendezvous.planning.certificate import Certificate
from rendezvous.planning.objectives import DELTA_V, DELTA_V_AXES, OBJECTIVES
from rendezvous.scenario import Scenario

STANDARD_GRAVITY = 9.80665  # m/s², by definition


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Burns that passed their certificate.

    `impulses` (m/s, RTN) has a row for each of steps 0 to N − 1, and for step N with a final burn.
    `states` (N + 1, 6) is the mean path, flown with the mean disturbance `disturbance_mean` (N, 6).
    `status` is "optimal", "locally-optimal", or "feasible" when `particle` ran out of time with `gap` left.
    """

    scenario: Scenario
    status: str
    impulses: Array
    states: Array
    disturbance_mean: Array
    certificate: Certificate
    solve_time: float
    gap: float | None = None
    _find_warnings: Callable[[], tuple[str, ...]] = field(default=tuple)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the guarantee. The checks behind them run on first use."""
        return self._find_warnings()

    @property
    def method(self) -> str:
        return self.scenario.planner.method

    @property
    def objective(self) -> str:
        return self.scenario.planner.objective

    @property
    def cost(self) -> float:
        return float(OBJECTIVES[self.objective].cost(self.impulses))

    @property
    def delta_v(self) -> float:
        """The sum of the burns' magnitudes, m/s."""
        return float(DELTA_V.cost(self.impulses))

    @property
    def risk_bound(self) -> float | None:
        return self.certificate.risk_bound

    @property
    def guarantee(self) -> str:
        return self.certificate.guarantee

    @property
    def times(self) -> Array:
        """Each step's time (N + 1,), in seconds after step 0."""
        return self.scenario.horizon.times

    @property
    def propellant(self) -> Array | None:
        """Kilograms for each burn, by the rocket equation. With `delta-v-axes` each axis burns its own."""
        mass, isp = self.scenario.chaser.mass, self.scenario.chaser.isp
        if mass is None or isp is None:
            return None
        engines = DELTA_V_AXES if self.objective == DELTA_V_AXES.name else DELTA_V
        spent = np.cumsum(engines.cost(self.impulses[:, None]))
        return np.diff(-mass * np.expm1(-spent / (isp * STANDARD_GRAVITY)), prepend=0.0)

    def __repr__(self) -> str:
        risk = math.nan if self.risk_bound is None else self.risk_bound
        return f"<Plan {self.method}, {self.status}: Δv {self.delta_v:.6g} m/s, risk bound {risk:.4g}>"

    def _repr_html_(self) -> str:
        """How Jupyter shows a plan."""
        from rendezvous.report import page, text

        return page.template("notebook.html").render(
            headline=text.headline(self),
            guarantee=self.guarantee,
            warnings=self.warnings,
            tables=[text.burns_table(self), text.certificate_table(self)],
        )
