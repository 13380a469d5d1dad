"""Untidy studies, simulated one animal at a time. Nothing here shares code with the likelihood."""

from dataclasses import dataclass, replace
from typing import NamedTuple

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
    closed: bool = False  # every animal is there throughout a period
    response: float = 0.0  # these five on the logit of capture: once caught in this period,
    lifelong_response: float = 0.0  # once caught at all,
    hard_gap: float = 0.0  # how much lower it is for those that are hard to catch,
    drift: float = 0.0  # the change from a period's first occasion to its last,
    state_gap: float = 0.0  # and from the first state to the last
    hard_share: float = 0.0
    last_season: float = 0.0  # added to the logit of capture in the last period, and not recorded
    crash: float = 0.0  # the share of the animals that is gone before the last period
    staying_away: float | None = None  # the chance of skipping after a skipped period, if it is not `skipping`
    last_effort: float | None = None  # as a share of the first period's. Only then is the effort recorded
    survival_sd: float = 0.0  # these two on the logit of survival: among animals,
    survival_gap: float = 0.0  # and from the first state to the last
    fidelity: float = 0.0  # the chance of going straight back to the state in which the last period was begun
    moving: float = 0.15
    # The effects of covariates, which are standard normal but for sex. Each is on the logit of capture and of survival.
    of_nights: float = 0.0  # (on capture only)
    of_years: tuple[float, float] = (0.0, 0.0)
    of_animals: tuple[float, float] = (0.0, 0.0)
    year_sd: float = 0.0  # on the logit of survival


class Study(NamedTuple):
    histories: np.ndarray  # of the animals that were caught
    abundance: np.ndarray  # how many animals attended each period
    effort: np.ndarray | None  # (periods, occasions)
    traits: np.ndarray  # of the animals that were caught


class Covariates(NamedTuple):
    nights: np.ndarray | float = 0.0  # (periods, occasions)
    years: np.ndarray | float = 0.0  # (periods,)
    animals: np.ndarray | float = 0.0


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


def _with_fidelity(site, rng):
    """Ponds that differ in capture and survival, and to which animals keep."""
    gaps = {"state_gap": rng.uniform(0.8, 1.4), "survival_gap": rng.uniform(-1, 1)}
    return replace(site, states=int(rng.integers(2, 4)), fidelity=rng.uniform(0.7, 0.95), moving=0.03, **gaps)


def _closed_and_trap_happy(site, rng):
    return replace(site, periods=1, closed=True, animals=site.animals // 2, capture=site.capture - 0.1, response=1.0)


OTHERS = {
    "trap-happy": lambda site, rng: replace(site, response=1.0),
    "trap-happy, closed": _closed_and_trap_happy,
    "trap-shy": lambda site, rng: replace(site, response=-1.0),
    "wary for life": lambda site, rng: replace(site, lifelong_response=-0.8),
    "keen for life": lambda site, rng: replace(site, lifelong_response=0.8),
    "hard to catch": lambda site, rng: replace(site, hard_share=0.4, hard_gap=rng.uniform(1.5, 2.5)),
    "alternate years": lambda site, rng: replace(site, skipping=rng.uniform(0.5, 0.7), staying_away=0.1),
    "drifting capture": lambda site, rng: replace(site, drift=rng.choice([-1, 1]) * rng.uniform(1, 2)),
    "falling effort": lambda site, rng: replace(site, last_effort=rng.uniform(0.2, 0.5)),
    "unequal survival": lambda site, rng: replace(site, survival_sd=rng.uniform(0.7, 1.3)),
    "fidelity": _with_fidelity,
    "low capture": lambda site, rng: replace(site, capture=rng.uniform(0.08, 0.12)),
    "one occasion": lambda site, rng: replace(site, occasions=1, periods=site.periods + 3, capture=site.capture + 0.15),
    "few animals": lambda site, rng: replace(site, animals=int(rng.integers(60, 151))),
    "skipping and trap-happy": lambda site, rng: replace(site, skipping=rng.uniform(0.2, 0.4), response=0.8),
    "skipping and trap-shy": lambda site, rng: replace(site, skipping=rng.uniform(0.2, 0.4), response=-0.8),
}
KINDS = ("plain", *EFFECTS, "all together", *OTHERS)


def random_site(kind, rng):
    occasions = int(rng.integers(5, 8))
    site = Site(
        animals=int(rng.integers(300, 601)),
        periods=int(rng.integers(4, 7)),
        occasions=occasions,
        states=int(rng.choice([1, 1, 1, 2])),
        capture=rng.uniform(0.25, 0.45),
        survival=rng.uniform(0.65, 0.85),
        mean_stay=rng.uniform(0.35, 0.5) * occasions + 1,
    )
    for name, add in EFFECTS.items():
        if kind in (name, "all together"):
            site = add(site, rng)
    return OTHERS[kind](site, rng) if kind in OTHERS else site


def _arrival(site, rng):
    """The share that arrives on each occasion of one period."""
    K = site.occasions
    if site.closed:
        return np.eye(K)[0]
    if site.pulsed:
        shares = np.full(K, 0.1 / K)
        shares[rng.choice(2 * K // 3, rng.integers(2, 4), replace=False)] += rng.uniform(0.2, 0.5)
        return shares / shares.sum()
    arrived = expit(rng.uniform(5, 9) / K * (np.arange(1, K + 1) - rng.uniform(0.2, 0.45) * K))
    return np.diff(arrived, prepend=0) / arrived[-1]


def _stay(site, rng):
    if site.closed:
        return site.occasions
    if rng.random() < site.transient_arrivals:
        return 1
    if site.equal_stays:
        return max(round(rng.normal(site.mean_stay, 0.15 * site.mean_stay)), 1)
    return rng.geometric(1 / site.mean_stay)


def _of_state(gap, state, site):
    """The effect of a state, when the first and the last are `gap` apart."""
    return gap * (state / max(site.states - 1, 1) - 0.5)


def _periods_attended(site, recruitment, fortune, rng):
    """Each with the state in which the animal begins it. `fortune` adds to the logit of survival from each period."""
    t, home, vigour = (
        rng.choice(site.periods, p=recruitment),
        rng.integers(site.states),
        rng.normal(0, site.survival_sd),
    )
    yield t, home
    if rng.random() < site.transients:
        return
    attends = True
    for later in range(t + 1, site.periods):
        if rng.random() > expit(
            logit(site.survival) + vigour + fortune[later - 1] + _of_state(site.survival_gap, home, site)
        ):
            return
        attends = rng.random() > (site.skipping if attends or site.staying_away is None else site.staying_away)
        if attends:
            home = home if rng.random() < site.fidelity else rng.integers(site.states)
            yield later, home


def _effort(site, rng):
    if site.last_effort is None:
        return None
    return np.linspace(1, site.last_effort, site.periods)[:, None] * rng.uniform(
        0.8, 1.2, (site.periods, site.occasions)
    )


def simulate_study(site, rng, covariates=None):
    T, K, covariates = site.periods, site.occasions, covariates or Covariates()
    years, traits = np.broadcast_to(covariates.years, T), np.broadcast_to(covariates.animals, site.animals)
    fortune = site.of_years[1] * years + (rng.normal(0, site.year_sd, T) if site.year_sd else 0)
    recruitment = np.append(1 / (1 - site.survival), rng.uniform(0.6, 1.4, T - 1))
    arrival, effort = [_arrival(site, rng) for _ in range(T)], _effort(site, rng)
    nights = logit(site.capture) + rng.normal(0, site.period_sd, (T, 1)) + rng.normal(0, site.occasion_sd, (T, K))
    nights += site.of_nights * covariates.nights + site.of_years[0] * years[:, None]
    nights[-1] += site.last_season
    nights += site.drift * np.linspace(-0.5, 0.5, K)
    if effort is not None:  # each unit of effort has its own chance of catching an animal
        nights = logit(1 - expit(-nights) ** effort)
    histories, abundance = np.zeros((site.animals, T, K), int), np.zeros(T, int)
    for history, trait in zip(histories, traits):
        own = (
            site.of_animals[0] * trait
            + rng.normal(0, site.animal_sd)
            - site.hard_gap * (rng.random() < site.hard_share)
        )
        for t, state in _periods_attended(
            site, recruitment / recruitment.sum(), fortune + site.of_animals[1] * trait, rng
        ):
            if site.crash and t == T - 1 and rng.random() < site.crash:
                break
            abundance[t] += 1
            first = rng.choice(K, p=arrival[t])
            for k in range(first, min(first + _stay(site, rng), K)):
                learnt = site.response * history[t].any() + site.lifelong_response * history.any()
                if rng.random() < expit(nights[t, k] + own + learnt + _of_state(site.state_gap, state, site)):
                    history[t, k] = state + 1
                if rng.random() < site.moving:
                    state = (state + 1) % site.states
    histories = histories.reshape(site.animals, T * K)
    return Study(histories[histories.any(1)], abundance, effort, traits[histories.any(1)])


def simulate(site, rng):
    """The histories of the animals that were caught, and how many animals attended each period."""
    return simulate_study(site, rng)[:2]
