"""The cost of the gradient with 10 and 100 times the animals, simulated on the salamander design."""

from dataclasses import replace
from functools import partial

import numpy as np

import msmp_bayes as mb
from tests.benchmarks.cases import best_times
from tests.benchmarks.workloads import workload


def distinct_histories(data):
    """Within a period, summed over the periods."""
    periods = np.split(data.histories, np.cumsum(data.occasions)[:-1], axis=1)
    return sum(len(np.unique(rows[rows.any(1)], axis=0)) for rows in periods)


def main():
    salamanders = workload("salamanders")
    data, plain = salamanders.data, salamanders.parameters
    by_age = replace(plain, retention=plain.retention[:, :, :1] * 0.97 ** np.arange(max(data.occasions) - 1)[:, None])
    print(f"{'retention':10} {'animals':>9} {'us':>9} {'growth':>7} {'of distinct histories':>22}")
    for name, parameters in (("no ages", plain), ("by age", by_age)):
        sizes = [salamanders.N * times for times in (1, 10, 100)]
        studies = [mb.simulate(parameters, data.design, N, random_seed=1).data for N in sizes]
        times = best_times(*(partial(mb.Likelihood(*pair).value_and_grad, parameters) for pair in zip(studies, sizes)))
        distinct = [distinct_histories(study) for study in studies]
        for study, time, count in zip(studies, times, distinct):
            print(f"{name:10} {study.animals:9,} {time * 1e6:9.1f} {time / times[0]:7.2f} {count / distinct[0]:22.2f}")
