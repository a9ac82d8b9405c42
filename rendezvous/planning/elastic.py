"""The problem with fixed margins, and rows that may give way at a price."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rendezvous.arrays import Array
from rendezvous.planning.problem import Problem
from rendezvous.planning.staged import StagedForm


@dataclass(frozen=True, eq=False)
class Compromise:
    """For each row, how far it `gave_way` (m or m/s), and the `pressure` on it, from 0 to 1."""

    burns: Array
    gave_way: Array
    pressure: Array


def compromise(problem: Problem, needed: Array) -> Compromise:
    """The burns that come nearest to leaving each row the room `needed`, with fuel as a tie-break."""
    form = StagedForm(problem)
    burns = problem.motion.no_burns()
    slack = problem.room(burns) - needed
    scale, included = form.first_scale(slack), form.first_rows()
    pressure = np.zeros(len(slack))
    while len(problem.motion.burn_steps):
        count = int(included.sum())
        program = form.program(burns, scale, weight=1e-4)
        # Slightly uneven prices make one of two conflicting rows give the whole way.
        program.variable("give", np.linspace(1.05, 1, count))
        rhs = (slack / (form.lever * scale))[included]
        program.at_most("rows", rhs, change=form.gradient[included], give=-sparse.eye(count))
        program.at_most("signs", np.zeros(count), give=-sparse.eye(count))
        answer = program.solve()
        pressure[included] = answer.prices["rows"]
        burns = form.burns(answer, burns, scale)
        slack = problem.room(burns) - needed
        broken = form.worst_broken(slack, included)
        if not len(broken):
            break
        included[broken] = True
    return Compromise(burns, np.where(slack < -problem.tolerance, -slack, 0.0), pressure)
