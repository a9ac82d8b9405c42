"""Finding burns for a scenario, whatever its method."""

from dataclasses import dataclass

from rendezvous.arrays import Array
from rendezvous.errors import InputError
from rendezvous.planning import newton
from rendezvous.planning.certificate import particles_dropped
from rendezvous.planning.formulation import formulate
from rendezvous.planning.methods import Method
from rendezvous.planning.problem import InfeasibleError, Problem, SolverError
from rendezvous.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Solution:
    """`burns` (N + 1, 3), and the `problem` that they are to be checked against."""

    problem: Problem
    burns: Array
    status: str = "optimal"
    gap: float | None = None


def find_burns(scenario: Scenario, method: Method, count: int | None = None) -> Solution:
    """Raises `InfeasibleError` or `SolverError`. `count` is as in `formulate`."""
    problem = formulate(scenario, method, count)
    samples = scenario.disturbance.samples
    if method.name == "particle" and samples is not None:
        return _find_particles(scenario, problem, samples)
    return Solution(problem, solve(problem))


def solve(problem: Problem) -> Array:
    """The least-cost burns (N + 1, 3), by the quick way where it works."""
    if newton.is_short(problem):
        burns: Array = newton.solve_by_newton(problem, problem.start[None])[0]
        if problem.audit(burns).passed:
            return burns
    from rendezvous.planning.cuts import solve_by_cuts

    return solve_by_cuts(problem)


def has_plan(scenario: Scenario, method: Method, count: int | None = None) -> bool:
    try:
        find_burns(scenario, method, count)
    except (InfeasibleError, SolverError):
        return False
    return True


def _find_particles(scenario: Scenario, problem: Problem, samples: Array) -> Solution:
    from rendezvous.planning.particle import MAX_ROW_SAMPLES, OPTIMAL_GAP, solve_particles

    size = len(problem.rows) * max(len(samples), 15 * len(problem.motion.burn_steps))
    if size > MAX_ROW_SAMPLES:
        raise InputError(
            f"{scenario.source}: planner.method: particle cannot take {len(problem.rows):,} rows with "
            f"{len(samples):,} samples. Use fewer of either, or another method."
        )
    allowed = particles_dropped(len(samples), scenario.planner.risk)
    found = solve_particles(problem, samples, allowed, scenario.planner.time_limit)
    return Solution(found.problem, found.burns, "optimal" if found.gap <= OPTIMAL_GAP else "feasible", found.gap)
