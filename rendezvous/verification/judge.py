"""Flying runs and holding them to every constraint: the regions, the burn limit and passive safety."""

import numpy as np

from rendezvous.arrays import Array
from rendezvous.constraints.parts import Part
from rendezvous.verification.flight import Draws, Flight
from rendezvous.verification.tally import Watch

_DELTA_V_RUNS = 100_000


class Judge:
    """Keeps a `Watch` on everything that must hold, and the Δv `spent` by the first runs where that varies."""

    def __init__(self, flight: Flight) -> None:
        self._flight = flight
        scenario, timeline = flight.plan.scenario, flight.timeline
        self.watches: list[Watch] = []
        self.spent = np.zeros(0)
        self._due: list[list[tuple[Watch, Part]]] = [[] for _ in timeline.time]
        for constraint in scenario.constraints:
            for part in constraint.region.parts():
                watch = self._watch(constraint.name, part.name, part.unit, timeline.time, timeline.step)
                for moment in np.flatnonzero(timeline.enforced(constraint)):
                    self._due[moment].append((watch, part))
        at_steps = scenario.horizon.times, np.arange(scenario.horizon.steps + 1)
        self._limit = self._watch("burn limit", scenario.thrust.limit, "m/s", *at_steps) if scenario.thrust else None
        safety = scenario.passive_safety
        self._aborts = self._watch(safety.name, "closest approach", "m", *at_steps) if safety else None

    def _watch(self, constraint: str, part: str, unit: str, time: Array, step: Array) -> Watch:
        self.watches.append(Watch(constraint, part, unit, self._flight.plan.scenario.tolerance_in(unit), time, step))
        return self.watches[-1]

    def failed(self, draws: Draws) -> Array:
        """Which of the runs break any constraint."""
        flight, scenario = self._flight, self._flight.plan.scenario
        counting = bool(scenario.feedback or scenario.execution) and len(self.spent) < _DELTA_V_RUNS
        spent = np.zeros(draws.runs)

        def at_step(step: int, before: Array, commanded: Array, after: Array) -> None:
            if counting:
                spent[:] += np.linalg.norm(after[3:] - before[3:], axis=0)
            if self._limit and scenario.thrust:
                self._limit.see(step, scenario.thrust.max_impulse - scenario.thrust.sizes(commanded.T))
            if self._aborts and step in flight.drifts:
                self._aborts.see(step, flight.drifts[step].least_margins(before))
                if step == scenario.horizon.steps and scenario.horizon.final_burn:
                    self._aborts.see(step, flight.drifts[step].least_margins(after))

        for moment, states in enumerate(flight.fly(draws, at_step)):
            for watch, part in self._due[moment]:
                watch.see(moment, part.margin(states))
        if counting:
            self.spent = np.append(self.spent, spent)
        failed = np.zeros(draws.runs, bool)
        for watch in self.watches:
            watch.end_block(failed)
        return failed
