"""The public functions and classes."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rendezvous.errors import InputError as InputError
from rendezvous.errors import NoPlanError as NoPlanError
from rendezvous.formats.disturbance_keys import sample_table
from rendezvous.formats.fields import whole_number
from rendezvous.formats.files import write_files
from rendezvous.formats.plan_file import load_plan as load_plan
from rendezvous.formats.plan_file import save_plan as save_plan
from rendezvous.formats.samples import samples_from_table
from rendezvous.formats.scenario_file import build_scenario as build_scenario
from rendezvous.formats.scenario_file import load_scenario as load_scenario
from rendezvous.formats.scenario_file import with_settings
from rendezvous.formats.units import to_si
from rendezvous.limits import MAX_RUNS
from rendezvous.planning.planner import make_plan
from rendezvous.planning.result import Plan as Plan
from rendezvous.planning.sample_checks import check_samples as check_samples
from rendezvous.planning.tradeoffs import Tradeoff, safest_plan, tradeoffs
from rendezvous.scenario import Scenario as Scenario
from rendezvous.verification.comparison import Outcome, outcomes, usable_methods
from rendezvous.verification.monte_carlo import Verification as Verification
from rendezvous.verification.monte_carlo import simulate
from rendezvous.verification.noise import choose_noise


def plan(
    scenario: Scenario,
    *,
    method: str | None = None,
    objective: str | None = None,
    risk: float | None = None,
    confidence: float | None = None,
    budget: Any = None,
) -> Plan:
    """The least-cost burns that pass the certificate. Keywords override the scenario's `[planner]` table.

    With a Δv `budget` (m/s, or with a unit) it finds the safest plan within that budget instead.
    Raises `NoPlanError`, which says why and what would help, or `InputError`.
    """
    scenario = with_settings(scenario, method=method, objective=objective, risk=risk, confidence=confidence)
    if budget is None:
        return make_plan(scenario)
    with _argument("budget"):
        budget = to_si(budget, "m/s")
    return safest_plan(scenario, budget)


def verify(
    plan: Plan,
    *,
    runs: int | None = None,
    seed: int = 0,
    samples: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> Verification:
    """Fly `plan` through noise and count the runs that keep every constraint.

    The noise is `samples` (a file or an array) if given, else 10,000 draws of the scenario's model, else the
    planning samples. `progress` is called with the runs done and the runs in all.
    """
    _check_runs(runs, seed)
    if samples is not None:
        samples = samples_from_table(sample_table(samples, Path()), plan.scenario.horizon.durations).values
    return simulate(plan, choose_noise(plan.scenario, runs, samples), seed, progress)


def write_report(
    plan: Plan,
    path: str | os.PathLike[str],
    *,
    runs: int | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Verify `plan` and write its report, one HTML file that works offline."""
    from rendezvous.report.plan_page import plan_page

    _check_runs(runs, seed)
    write_files({Path(path): plan_page(plan, runs, seed, progress)})


def compare(
    scenario: Scenario, methods: Sequence[str] | None = None, *, runs: int | None = None, seed: int = 0
) -> list[Outcome]:
    """Plan with each method, by default all that the scenario has data for, and verify on the same noise."""
    _check_runs(runs, seed)
    names = [with_settings(scenario, method=name).planner.method for name in methods or usable_methods(scenario)]
    return list(outcomes(scenario, names, runs, seed))


def tradeoff(
    scenario: Scenario, *, risks: Sequence[float] | None = None, counts: Sequence[int] | None = None
) -> list[Tradeoff]:
    """The least cost at each of `risks`, and a forecast of it at each of the sample `counts`."""
    if risks is not None:
        risks = [with_settings(scenario, risk=risk).planner.risk for risk in risks]
    if counts is not None:
        with _argument("counts"):
            counts = [whole_number(count, 2, 10**9) for count in counts]
    return list(tradeoffs(scenario, risks, counts))


def _check_runs(runs: int | None, seed: int) -> None:
    with _argument("runs"):
        whole_number(1 if runs is None else runs, 1, MAX_RUNS)
    with _argument("seed"):
        whole_number(seed)


@contextmanager
def _argument(name: str) -> Iterator[None]:
    """Name the argument that a value's fault lies in."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
