import numpy as np
import pytest

import msmp_bayes as mb
from tests.random_studies import paper_parameters


def test_true_counts_follow_recruitment_and_survival():
    truth = mb.simulate(paper_parameters(), [5, 5, 5], 100_000, random_seed=0)
    np.testing.assert_allclose(truth.recruits / truth.N, [0.4, 0.2, 0.4], atol=0.007)
    np.testing.assert_allclose(truth.abundance / truth.N, [0.4, 0.48, 0.736], atol=0.007)


def test_a_census_catches_the_true_abundance():
    parameters = mb.Parameters(recruitment=[0.5, 0.5], survival=0.5, arrival=1, retention=0.5, capture=1)
    truth = mb.simulate(parameters, [3, 2], 500, loss=0.2, random_seed=0)
    np.testing.assert_array_equal(truth.data.caught_per_period, truth.abundance)


def test_a_seed_repeats_the_study():
    first, second = (mb.simulate(paper_parameters(), [5, 5, 5], 50, random_seed=4).data for _ in range(2))
    np.testing.assert_array_equal(first.histories, second.histories)


@pytest.mark.parametrize("N", [0, 2.5, {}, 10**9])
def test_bad_N(N):
    with pytest.raises(mb.InputError):
        mb.simulate(paper_parameters(), [5, 5, 5], N)
