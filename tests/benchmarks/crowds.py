"""The time and memory of `analyse` on 10,000 and 100,000 simulated animals, in the design of the two ponds."""

import sys

import msmp_bayes as mb
from tests.benchmarks import cases


def analysed(N):
    ponds = mb.example_study()
    data = mb.simulate(ponds.parameters, ponds.data.design, int(N), random_seed=1).data
    fit = mb.analyse(data, random_seed=1, progressbar=False)
    steps = float(fit.sample_stats["n_steps"].mean())
    return data.animals, cases.peak_gigabytes(), fit.attrs["max_rhat"], fit.posterior.sizes["draw"], steps


def main():
    for N in (10_000, 100_000):
        seconds, (caught, peak, rhat, draws, steps) = cases.in_process("crowds", N)
        run = f"R-hat {rhat:.3f}, {draws} draws a chain, {steps:.0f} steps a draw"
        print(f"{N:,} animals, {caught:,} caught: {seconds:.0f} s, peak {peak:.2f} GB, {run}", flush=True)


if __name__ == "__main__":
    cases.leave(analysed(sys.argv[1]))
