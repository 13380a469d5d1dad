"""Untidy studies, simulated one animal at a time. Nothing here shares code with the likelihood."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit


@dataclass(frozen=True)
class Site:
    """A design and the animals' habits. By default they are as the simple model says."""

    animals: int = 500
    periods: int = 5
    occasions: int = 10
    states: int = 1
    capture: float = 0.3  # of the median animal on the median night
    survival: float = 0.75
    mean_stay: float = 4.0  # occasions
    period_sd: float = 0.0  # these three on the logit of capture
    occasion_sd: float = 0.0
    animal_sd: float = 0.0
    skipping: float = 0.0
    transients: float = 0.0  # the share of recruits that never comes back
    transient_arrivals: float = 0.0  # the share of arrivals that stays for one occasion
    pulsed: bool = False
    equal_stays: bool = False


def _with_varying_capture(site, rng):
    return replace(site, period_sd=rng.uniform(0.3, 1), occasion_sd=rng.uniform(0.3, 1))


def _with_transients(site, rng):
    """Within periods, between them, or both."""
    within, between = [(1, 0), (0, 1), (1, 1)][rng.integers(3)] * rng.uniform(0.2, 0.4, 2)
    return replace(site, transient_arrivals=within, transients=between)


EFFECTS = {
    "varying capture": _with_varying_capture,
    "unequal catchability": lambda site, rng: replace(site, animal_sd=rng.uniform(0.5, 1)),
    "skipping": lambda site, rng: replace(site, skipping=rng.uniform(0.2, 0.4)),
    "transients": _with_transients,
    "pulses": lambda site, rng: replace(site, pulsed=True),
    "equal stays": lambda site, rng: replace(site, equal_stays=True),
}
KINDS = ("plain", *EFFECTS, "all together")


def random_site(kind, rng):
    occasions = int(rng.integers(6, 16))
    site = Site(
        animals=int(rng.integers(300, 1001)),
        periods=int(rng.integers(4, 9)),
        occasions=occasions,
        states=int(rng.integers(1, 3)),
        capture=rng.uniform(0.25, 0.45),
        survival=rng.uniform(0.65, 0.85),
        mean_stay=rng.uniform(0.35, 0.5) * occasions + 1,
    )
    for name, add in EFFECTS.items():
        if kind in (name, "all together"):
            site = add(site, rng)
    return site


def _arrival(site, rng):
    """The share that arrives on each occasion of one period."""
    K = site.occasions
    if site.pulsed:
        shares = np.full(K, 0.1 / K)
        shares[rng.choice(2 * K // 3, rng.integers(2, 4), replace=False)] += rng.uniform(0.2, 0.5)
        return shares / shares.sum()
    arrived = expit(rng.uniform(5, 9) / K * (np.arange(1, K + 1) - rng.uniform(0.2, 0.45) * K))
    return np.diff(arrived, prepend=0) / arrived[-1]


def _stay(site, rng):
    if rng.random() < site.transient_arrivals:
        return 1
    if site.equal_stays:
        return max(round(rng.normal(site.mean_stay, 0.15 * site.mean_stay)), 1)
    return rng.geometric(1 / site.mean_stay)


def _periods_attended(site, recruitment, rng):
    t = rng.choice(site.periods, p=recruitment)
    yield t
    if rng.random() < site.transients:
        return
    for later in range(t + 1, site.periods):
        if rng.random() > site.survival:
            return
        if rng.random() > site.skipping:
            yield later


def simulate(site, rng):
    """The histories of the animals that were caught, and how many animals attended each period."""
    T, K = site.periods, site.occasions
    recruitment = np.append(1 / (1 - site.survival), rng.uniform(0.6, 1.4, T - 1))
    arrival = [_arrival(site, rng) for _ in range(T)]
    nights = logit(site.capture) + rng.normal(0, site.period_sd, (T, 1)) + rng.normal(0, site.occasion_sd, (T, K))
    histories, abundance = np.zeros((site.animals, T, K), int), np.zeros(T, int)
    for history in histories:
        own = rng.normal(0, site.animal_sd)
        for t in _periods_attended(site, recruitment / recruitment.sum(), rng):
            abundance[t] += 1
            first, state = rng.choice(K, p=arrival[t]), rng.integers(site.states)
            for k in range(first, min(first + _stay(site, rng), K)):
                if rng.random() < expit(nights[t, k] + own):
                    history[t, k] = state + 1
                if rng.random() < 0.15:
                    state = (state + 1) % site.states
    histories = histories.reshape(site.animals, T * K)
    return histories[histories.any(1)], abundance
