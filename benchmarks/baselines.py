"""The paper's example as the paper solves it, in cvxpy with Clarabel. It shares no code with the package.

As a script it plans from a CSV file of samples and prints the burns: python benchmarks/baselines.py FILE
"""

import sys

import cvxpy as cp
import numpy as np
from scipy.linalg import expm

STEPS, RISK, START = 5, 0.05, np.array([11.0, -4, 6, 0, 0, 0])
CHORD_ERROR = 1e-4


def rows(start=START):
    """`by_burns @ U + by_noise @ W <= slack`, the paper's dense form."""
    rate = np.sqrt(3.986004418e14 / 42164e3**3)
    hill = np.zeros((6, 6))
    hill[:3, 3:] = np.eye(3)
    hill[3, 0], hill[3, 4], hill[4, 3], hill[5, 2] = 3 * rate**2, 2 * rate, -2 * rate, -(rate**2)
    step = expm(60 * hill)
    power = [np.linalg.matrix_power(step, k) for k in range(STEPS + 1)]
    pyramid = np.pad([[-1, 0, 2], [-1, 2, 0], [-1, 0, -2], [-1, -2, 0], [1, 0, 0]], ((0, 0), (0, 3))), [0, 0, 0, 0, 10]
    box = np.kron(np.eye(6), [[1], [-1]]), [2, 0, 1, 1, 1, 1, *[0.1] * 6]
    blocks = []
    for k in range(1, STEPS + 1):
        normals, bounds = pyramid if k < STEPS else box
        by_burns = np.hstack([power[k - j][:, 3:] * (j < k) for j in range(STEPS)])
        by_noise = np.hstack([power[k - j - 1] * (j < k) for j in range(STEPS)])
        blocks.append((normals @ by_burns, normals @ by_noise, bounds - normals @ power[k] @ start))
    return [np.concatenate(part) for part in zip(*blocks, strict=True)]


def chords(count):
    """The slopes and heights of chords above the paper's bound, and the least margin that they cover."""
    sigmas = np.geomspace(1.5, 1e4, 1500)
    shifted = (np.sqrt(count + 1) + sigmas) ** 2
    risks = 4 * shifted / (9 * (count * sigmas**2 + shifted))
    sigmas, risks = sigmas[risks <= RISK], risks[risks <= RISK]
    # A chord's error is an eighth of the curvature times its length squared.
    curvature = np.gradient(np.gradient(risks, sigmas), sigmas).clip(0)
    needed = np.cumsum(np.sqrt(curvature / (8 * CHORD_ERROR)) * np.gradient(sigmas))
    knots = np.unique(np.searchsorted(needed, np.linspace(needed[0], needed[-1], int(1.25 * needed[-1]) + 2)))
    slopes = np.diff(risks[knots]) / np.diff(sigmas[knots])
    heights = risks[knots[:-1]] - slopes * sigmas[knots[:-1]]
    return np.append(slopes, 0), np.append(heights, risks[-1]), sigmas[0]


def _problem(burns, objective, constraints):
    cost = cp.sum_squares(burns) if objective == "energy" else cp.sum(cp.norm(cp.reshape(burns, (STEPS, 3), "C"), 2, 1))
    return cp.Problem(cp.Minimize(cost), [burns <= 1, burns >= -1, *constraints])


def _chord_problem(by_burns, room, std, count, objective):
    slopes, heights, least = chords(count)
    burns, sigmas, risks = cp.Variable(3 * STEPS), cp.Variable(len(by_burns)), cp.Variable(len(by_burns))
    constraints = [
        by_burns @ burns + cp.multiply(std, sigmas) <= room,
        risks[:, None] >= sigmas[:, None] @ slopes[None] + np.tile(heights, (len(by_burns), 1)),
        sigmas >= least,
        cp.sum(risks) <= RISK,
    ]
    return _problem(burns, objective, constraints), burns


def baseline(samples, objective="energy"):
    """The paper's method, built for each problem. Returns the cost and the burns."""
    by_burns, by_noise, slack = rows()
    values = samples @ by_noise.T
    problem, burns = _chord_problem(by_burns, slack - values.mean(axis=0), values.std(axis=0), len(samples), objective)
    return problem.solve(solver=cp.CLARABEL, canon_backend="SCIPY"), burns.value


def parameterised(count):
    """The same, compiled once (DPP). Returns a function of the samples."""
    by_burns, by_noise, slack = rows()
    room, std = cp.Parameter(len(slack)), cp.Parameter(len(slack), nonneg=True)
    problem, burns = _chord_problem(by_burns, room, std, count, "energy")

    def solve(samples):
        values = samples @ by_noise.T
        room.value, std.value = slack - values.mean(axis=0), values.std(axis=0)
        return problem.solve(solver=cp.CLARABEL, canon_backend="SCIPY"), burns.value

    return solve


def scenario_method(samples, literal):
    """With every sample's rows if `literal`, as in the paper, or else only each row's worst sample."""
    by_burns, by_noise, slack = rows()
    values, burns = samples @ by_noise.T, cp.Variable(3 * STEPS)
    if literal:
        inside = np.tile(by_burns, (len(samples), 1)) @ burns <= (slack - values).ravel()
    else:
        inside = by_burns @ burns <= slack - values.max(axis=0)
    return _problem(burns, "energy", [inside]).solve(solver=cp.CLARABEL), burns.value


if __name__ == "__main__":
    print(baseline(np.loadtxt(sys.argv[1], delimiter=","))[1].reshape(STEPS, 3))
