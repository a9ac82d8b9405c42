"""The quick way to solve a short `Problem`, for many starts at once: Newton's method on the exact bound.

It begins from a quadratic program with fixed margins, and after that looks only at the risk. A case counts
as solved when a duality gap proves it optimal. The caller audits the burns, and sends whatever is left,
such as a case that meets its burn limit, to the tangent cuts.
"""

import daqp
import numpy as np

from rendezvous.arrays import Array
from rendezvous.planning.objectives import Objective
from rendezvous.planning.problem import Problem
from rendezvous.uncertainty.bounds import TailBound

MAX_BURNS, MAX_ROWS = 16, 600
_MAX_STEPS = 60
_GAP = 3e-6
_FINEST_ROUNDING = 1e-10


def is_short(problem: Problem) -> bool:
    return 0 < len(problem.motion.burn_steps) <= MAX_BURNS and 0 < len(problem.rows) <= MAX_ROWS


def solve_by_newton(problem: Problem, starts: Array) -> Array:
    """Burns (cases, N + 1, 3) for starts (cases, 6), with NaN for a case that it did not solve."""
    motion, random, group = problem.motion, problem.random, problem.objective.group
    burns = np.zeros((len(starts), motion.steps + 1, 3))
    if problem.spare_risk <= 0 or not (random.any() or group is None):
        return burns + np.nan
    effects = problem.rows.values(motion.sensitivity())
    room = problem.room(burns[0]) - (starts - problem.start) @ effects[:6]
    found = _least_energy(effects[6:].T, room, problem)
    if problem.bound and random.any():
        std, bound = problem.std[random], problem.bound.select(random)
        with np.errstate(all="ignore"):
            found = _Descent(problem.objective, bound, problem.spare_risk, effects[6:, random] / std).run(
                room[:, random] / std, found
            )
    found[np.abs(found) < 1e-7 * np.abs(found).max(axis=1, keepdims=True)] = 0
    burns[:, motion.burn_steps] = found.reshape(len(starts), -1, 3)
    return burns


def _least_energy(gradient: Array, room: Array, problem: Problem) -> Array:
    """For each case, the least-energy burns that leave every row a fair share of the risk, or failing that all."""
    count = gradient.shape[1]
    lever = np.maximum(np.sqrt((gradient * gradient).sum(axis=1)), 1e-12)
    gradient, identity, zero = np.ascontiguousarray(gradient / lever[:, None]), np.eye(count), np.zeros(count)
    found = np.full((len(room), count), np.nan)
    waiting = valid = np.flatnonzero(np.isfinite(room[:, 0]))
    for share in (0.2, 1.0):
        slack = (room[waiting] - problem.room_for(share)) / lever
        scales = np.maximum(-slack.min(axis=1), 1e-12)
        for case, scale, bounds in zip(waiting, scales, slack / scales[:, None], strict=True):
            answer, _, flag, _ = daqp.solve(identity, zero, gradient, bounds, primal_tol=1e-10)
            if flag == 1:
                found[case] = scale * answer
        waiting = valid[np.isnan(found[valid, 0])]
        if not len(waiting):
            break
    return found


class _Descent:
    """Seeks burns u where cost(u) + price · log(risk(u) / budget) is stationary and the risk is the budget.

    Margins are `free − u @ gradient`, and risks are counted above the bound's floor. In logarithms the
    constraint is nearly linear. A length |u| is rounded to √(|u|² + rounding²), with the rounding shrinking
    as the steps do, and with its direction carried as a variable of its own, which keeps the steps long.
    """

    def __init__(self, objective: Objective, bound: TailBound, budget: float, gradient: Array) -> None:
        self._objective, self._bound, self._budget, self._gradient = objective, bound, budget, gradient
        self._floor, self._least = bound.floor, bound.least
        self._identity = np.eye(len(gradient))

    def _risk(self, sigmas: Array) -> tuple[Array, Array, Array]:
        """The risk, its gradient in the burns, and each row's curvature."""
        risk, slope, curvature = self._bound.derivatives(sigmas)
        return (risk - self._floor).sum(axis=1), slope @ -self._gradient.T, curvature

    def _groups(self, burns: Array) -> Array:
        return burns.reshape(len(burns), -1, self._objective.group or burns.shape[1])

    def _cost(self, burns: Array, rounding: Array) -> Array:
        """Energy is taken as the length of all burns together, which has the same minimiser."""
        return np.asarray(self._lengths(burns, rounding).sum(axis=1))

    def _lengths(self, burns: Array, rounding: Array) -> Array:
        groups = self._groups(burns)
        return np.asarray(np.sqrt(np.einsum("cgi,cgi->cg", groups, groups) + (rounding * rounding)[:, None]))

    def run(self, free: Array, burns: Array) -> Array:
        solved = np.full(burns.shape, np.nan)
        case = np.flatnonzero(np.isfinite(burns[:, 0]))
        if not len(case):
            return solved
        burns = burns[case]
        sigmas = free[case] - burns @ self._gradient
        risk, slope, curvature = self._risk(sigmas)
        rounding = np.abs(burns).max(axis=1) * (0.3 if self._objective.group else 0.0)
        direction = self._groups(burns) / self._lengths(burns, rounding)[..., None]
        price = self._cost(burns, rounding) * risk / -np.einsum("ci,ci->c", slope, burns)
        for _ in range(_MAX_STEPS):
            # By convexity no feasible burns cost less than this.
            steepest = self._lengths(slope, 0 * risk).max(axis=1)
            lower = (risk - self._budget - np.einsum("ci,ci->c", slope, burns)) / steepest
            cost = self._cost(burns, 0 * risk)
            done = (risk <= self._budget) & (cost <= (1 + _GAP) * np.maximum(lower, 0))
            done &= rounding <= 2 * _FINEST_ROUNDING * cost
            going = ~done & (price > 0) & (price < 1e6 * cost)
            if not going.all():
                solved[case[done]] = burns[done]
                if not going.any():
                    break
                state = case, burns, sigmas, risk, slope, curvature, rounding, direction, price, cost
                case, burns, sigmas, risk, slope, curvature, rounding, direction, price, cost = (
                    part[going] for part in state
                )
            backoff = np.minimum(_GAP / 6 * cost / price, 1e-4)
            try:
                step, price, direction = self._step(burns, rounding, direction, price, risk, slope, curvature, backoff)
            except np.linalg.LinAlgError:
                break
            burns, sigmas, (risk, slope, curvature), length = self._search(burns, sigmas, step, rounding, price, risk)
            if self._objective.group:
                rounding = np.maximum(rounding * np.where(length == 1, 0.05, 1), _FINEST_ROUNDING * cost)
        return solved

    def _step(
        self,
        burns: Array,
        rounding: Array,
        direction: Array,
        price: Array,
        risk: Array,
        slope: Array,
        curvature: Array,
        backoff: Array,
    ) -> tuple[Array, Array, Array]:
        """The Newton step, and the price and directions that go with it."""
        lengths = self._lengths(burns, rounding)[..., None]
        unit = self._groups(burns) / lengths
        hessian = (self._gradient * (curvature * (price / risk)[:, None])[:, None, :]) @ self._gradient.T
        cases, groups, size = unit.shape
        blocks = np.einsum("cgigj->cgij", hessian.reshape(cases, groups, size, groups, size))
        bend = self._identity[:size, :size] * (1 + 1e-12)
        if self._objective.group:
            outer = direction[..., None] * unit[..., None, :]
            bend = bend - (outer + outer.swapaxes(-1, -2)) / 2
        blocks += bend / lengths[..., None]
        sides = np.stack([unit.reshape(cases, -1), slope / risk[:, None]], axis=-1)
        moves = np.linalg.solve(hessian, sides)
        by_cost, by_risk = np.einsum("ci,cik->kc", sides[..., 1], moves)
        wanted = (np.log(risk / self._budget) + backoff - by_cost) / by_risk
        price = np.clip(wanted, price / 3, price * 3)
        step = -moves[..., 0] - price[:, None] * moves[..., 1]
        if self._objective.group:
            change = self._groups(step) / lengths
            direction = unit + change - direction * np.einsum("cgi,cgi->cg", unit, change)[..., None]
            direction /= np.maximum(np.sqrt(np.einsum("cgi,cgi->cg", direction, direction)), 1)[..., None]
        return step, price, direction

    def _search(
        self, burns: Array, sigmas: Array, step: Array, rounding: Array, price: Array, risk: Array
    ) -> tuple[Array, Array, tuple[Array, Array, Array], Array]:
        """Go along the step as far as keeps the bound valid and lowers the Lagrangian."""
        loss = step @ self._gradient
        length = 1 / np.maximum((loss / (0.9 * (sigmas - self._least))).max(axis=1), 1)
        before = self._cost(burns, rounding) * (1 + 1e-12)
        for _ in range(12):
            moved, margins = burns + length[:, None] * step, sigmas - length[:, None] * loss
            found = self._risk(margins)
            worse = self._cost(moved, rounding) + price * np.log(found[0] / risk) > before
            if not worse.any():
                break
            length = np.where(worse, 0.4 * length, length)
        return moved, margins, found, length
