"""Reasons to doubt a plan's guarantee, as warnings."""

from rendezvous.planning.certificate import Certificate
from rendezvous.planning.methods import METHODS
from rendezvous.planning.sample_checks import check_along
from rendezvous.planning.search import Solution
from rendezvous.scenario import Scenario


def find_warnings(scenario: Scenario, solution: Solution, certificate: Certificate) -> tuple[str, ...]:
    method = METHODS[scenario.planner.method]
    warnings = list(scenario.disturbance.notes) if method.sees == "samples" else []
    if method.sees == "samples":
        warnings += check_along(scenario, solution.problem, certificate.margin).warnings(method.gaussian)
    if method.name == "scenario" and certificate.risk_bound is None:
        warnings.append(
            f"The samples are too few for the scenario method to reach a confidence of "
            f"{scenario.planner.confidence:g}, so this plan carries no guarantee."
        )
    if solution.status == "feasible":
        warnings.append(
            f"The search stopped before it proved this plan optimal: the cost may be {solution.gap:.2%} above "
            "the least. Raise planner.time_limit to search longer."
        )
    return tuple(warnings)
