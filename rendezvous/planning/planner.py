"""From a scenario to a certified plan."""

import time
from functools import partial

from rendezvous.constraints.rows import AFTER_BURN, STATE
from rendezvous.errors import NoPlanError
from rendezvous.planning.certificate import certify
from rendezvous.planning.doubts import find_warnings
from rendezvous.planning.methods import method_for
from rendezvous.planning.problem import InfeasibleError, SolverError
from rendezvous.planning.result import Plan
from rendezvous.planning.search import find_burns
from rendezvous.scenario import Scenario


def make_plan(scenario: Scenario, thorough: bool = True) -> Plan:
    """Raises `NoPlanError`, whose message also offers a cure if `thorough`."""
    try:
        return _attempt(scenario, thorough)
    except SolverError as error:
        raise NoPlanError(
            f"The solver failed: {error}. A plan may still exist. Try another objective, or fewer steps.",
            status="solver-failed",
            cause="solver",
        ) from None


def _attempt(scenario: Scenario, thorough: bool) -> Plan:
    began = time.perf_counter()
    method = method_for(scenario)
    try:
        solution = find_burns(scenario, method)
    except InfeasibleError:
        from rendezvous.planning.diagnosis import explain

        raise explain(scenario, method, thorough) from None
    problem, horizon, samples = solution.problem, scenario.horizon, scenario.disturbance.samples
    audit = problem.audit(solution.burns)
    if not audit.passed:
        raise SolverError("its answer did not pass the certificate")
    count = len(samples) if method.sees == "samples" and samples is not None else None
    certificate = certify(problem, audit, method, scenario.planner, count)
    states = audit.stages[:, STATE].copy()
    states[-1] = AFTER_BURN @ audit.stages[-1]
    return Plan(
        scenario,
        solution.status,
        solution.burns[: horizon.steps + horizon.final_burn],
        states,
        problem.motion.drift,
        certificate,
        time.perf_counter() - began,
        solution.gap,
        partial(find_warnings, scenario, solution, certificate),
    )
