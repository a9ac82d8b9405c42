"""The public functions and classes."""

from rendezvous.errors import InputError as InputError
from rendezvous.errors import NoPlanError as NoPlanError
from rendezvous.formats.plan_file import load_plan as load_plan
from rendezvous.formats.plan_file import save_plan as save_plan
from rendezvous.formats.scenario_file import build_scenario as build_scenario
from rendezvous.formats.scenario_file import load_scenario as load_scenario
from rendezvous.formats.scenario_file import with_settings
from rendezvous.planning.planner import make_plan
from rendezvous.planning.result import Plan as Plan
from rendezvous.scenario import Scenario as Scenario


def plan(
    scenario: Scenario,
    *,
    method: str | None = None,
    objective: str | None = None,
    risk: float | None = None,
    confidence: float | None = None,
) -> Plan:
    """The least-cost burns that pass the certificate. Keywords override the scenario's `[planner]` table.

    Raises `NoPlanError`, which says why and what would help, or `InputError`.
    """
    return make_plan(with_settings(scenario, method=method, objective=objective, risk=risk, confidence=confidence))
