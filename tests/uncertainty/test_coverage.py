"""Do the bounds keep their promises over many data sets? A bound made too optimistic fails here."""

import numpy as np
import pytest
from scipy import stats

import rendezvous
from rendezvous.planning.methods import METHODS
from tests.support.problems import paper, paper_samples
from tests.support.reference import Reference


def true_risks(method, count, confidence=0.999, risk=0.05, sets=200_000):
    """For one row of unit Gaussian noise, the true risk at the margin that the bound asks of each data set."""
    samples = np.random.default_rng(0).standard_normal((sets, count))
    sigmas = METHODS[method].bound(count, 1, confidence).sigmas(np.array(risk))
    return stats.norm.sf(samples.mean(axis=1) + sigmas * samples.std(axis=1))


@pytest.mark.parametrize("count", [5, 30])
def test_student_t_is_exact_on_average(count):
    assert true_risks("student-t", count).mean() == pytest.approx(0.05, rel=0.01)


@pytest.mark.parametrize("confidence", [0.9, 0.999])
@pytest.mark.parametrize("count", [5, 30])
def test_gaussian_tolerance_holds_with_its_confidence(count, confidence):
    assert (true_risks("gaussian-tolerance", count, confidence) > 0.05).mean() <= 1 - confidence


def test_gaussian_tolerance_misses_each_of_its_two_limits_as_often_as_it_allows():
    samples = np.random.default_rng(1).standard_normal((400_000, 10))
    bound, mean, std = METHODS["gaussian-tolerance"].bound(10, 5, 0.9), samples.mean(axis=1), samples.std(axis=1)
    assert (mean + bound.offset * std < 0).mean() == pytest.approx(0.01, rel=0.05)
    assert (bound.inflation * std < 1).mean() == pytest.approx(0.01, rel=0.05)


def test_sample_cantelli_holds_for_the_two_point_noise_that_is_worst_for_it():
    random, bound = np.random.default_rng(2), METHODS["sample-cantelli"].bound(200, 1, 0.999)
    sigmas, rates = bound.sigmas(np.array(0.1)), []
    for chance in np.linspace(0.02, 0.12, 11):
        share = random.binomial(200, chance, 20_000) / 200
        rates.append(chance * (share + sigmas * np.sqrt(share * (1 - share)) < 1).mean())
    assert 0.03 < max(rates) <= 0.1


def test_plans_from_thirty_samples_keep_their_promises_at_nearly_the_least_energy():
    reference, ideal = Reference(paper()), rendezvous.plan(paper(), method="known-gaussian").cost
    costs, risks = {}, {}
    for method in ("student-t", "gaussian-tolerance"):
        plans = [
            rendezvous.plan(paper(disturbance={"samples": paper_samples(30, seed)}), method=method)
            for seed in range(200)
        ]
        costs[method] = np.mean([plan.cost for plan in plans]) / ideal
        risks[method] = np.array([reference.risk(plan.impulses, "known-gaussian") for plan in plans])
    assert costs["student-t"] < 1.005
    assert costs["gaussian-tolerance"] < 1.045
    assert risks["student-t"].mean() < 0.056
    assert risks["gaussian-tolerance"].max() < 0.05
