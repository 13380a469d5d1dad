"""Every life that an animal can lead, with its probability, by following the model's story step by step.

It has every extension, and shares no code with the package or with the dense oracle.
Only what happens between periods can depend on age.
"""

from collections import defaultdict
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

UNKNOWN = 255


def _cell(value, **index):
    return float(value.isel({dim: index[dim] for dim in value.dims}))


def removal_days(design):
    table = design.surveys
    rows = [] if table is None or "removal_day" not in table else table[table["removal_day"] == 1].itertuples()
    return {(design.periods.index(row.period), row.occasion - 1) for row in rows}


def was_removed(design, history):
    return any(
        history[sum(design.occasions[:t]) + k]
        for t, k in removal_days(design)
        if sum(design.occasions[:t]) + k < len(history)
    )


def _visits(p, design, t, mixture, home, known, release=None):
    """The probability of each within-period history, with the state in which the animal started."""
    K, G, levels = design.occasions[t], len(design.states), p["capture"].sizes.get("experience", 1)
    found, removals = defaultdict(float), removal_days(design)

    def step(codes, state, weight, is_transient=False):
        k, level = len(codes), levels - 1 if any(codes) else int(known and levels == 3)
        caught = _cell(p["capture"], mixture=mixture, experience=level, period=t, occasion=k, state=state)
        if (t, k) in removals:
            caught = _cell(p["taken"], experience=2 if any(codes) else int(known), state=state)
        if release and k == release.occasion and release.after_survey:
            caught = 0
        blank = _cell(p["unrecorded"], period=t, state=state) if "unrecorded" in p else 0
        outcomes = {0: 1 - caught, UNKNOWN: caught * blank}
        for code in range(G):
            written = _cell(p["recording"], state=state, to=code) if "recording" in p else code == state
            outcomes[code + 1] = caught * (1 - blank) * written
        stays = _cell(p["retention"], state=state) if k + 1 < K and not is_transient else 0
        for code, chance in outcomes.items():
            if chance and code and (t, k) in removals:
                found[(*codes, code, *[0] * (K - k - 1))] += weight * chance
            elif chance:
                found[(*codes, code, *[0] * (K - k - 1))] += weight * chance * (1 - stays)
                for new in range(G if stays else 0):
                    step((*codes, code), new, weight * chance * stays * _cell(p["transition"], state=state, to=new))

    passing = _cell(p["transient_arrivals"], period=t) if "transient_arrivals" in p else 0
    for k in range(K):
        for is_transient, share in ((False, 1 - passing), (True, passing)):
            arrives = k == release.occasion if release else _cell(p["arrival"], period=t, occasion=k)
            if share * arrives:
                step((0,) * k, home, share * arrives, is_transient)
    return found


class Release(NamedTuple):
    period: int
    occasion: int
    after_survey: bool
    state: int | None


class News(NamedTuple):
    """Periods, or None."""

    born: int | None
    reports: tuple[int, ...]
    died: int | None


def _news(p, design, history, status, mixture, found_dead):
    """All that may come to be known of one life, with its probability. Of an animal never caught, nothing is."""
    period = np.repeat(range(len(design.occasions)), design.occasions)
    alive, caught = [t for t, own in enumerate(status) if own], period[np.flatnonzero(history)]
    if not len(caught):
        yield News(None, (), None), 1.0
        return

    def chance(name, t):
        return _cell(p[name], period=t, mixture=mixture) if name in p else 0

    of_birth = chance("birth_seen" if caught[0] == alive[0] and "birth_seen" in p else "birth_known", alive[0])
    of_reports = [(t != caught[0]) * chance("early_reporting" if t < caught[0] else "reporting", t) for t in alive]
    chances = [of_birth, found_dead, *of_reports]
    for happened in product([False, True], repeat=len(chances)):
        if weight := np.prod([own if did else 1 - own for own, did in zip(chances, happened)]):
            is_born, is_found, *reported = happened
            reports = tuple(t for t, did in zip(alive, reported) if did)
            yield News(alive[0] if is_born else None, reports, alive[-1] if is_found else None), weight


def lives(p, design, release=None, with_news=False, reports_continue=False):
    """Map (history, status in each period), and perhaps the `News`, to its probability.

    The status is 'attends', 'skips', 'transient', 'dispersed' or ''.
    """
    T, G = len(design.occasions), len(design.states)
    found, visits = defaultdict(float), {}

    def starts(t, home):
        if home is None and release and release.state is not None:
            return np.eye(G)[release.state]
        if home is None or "fidelity" not in p:
            return [_cell(p["initial_state"], period=t, state=g) for g in range(G)]
        return [_cell(p["fidelity"], period=t - 1, state=home, to=g) for g in range(G)]

    def attend(t, history, status, mixture, home, weight, role="attends"):
        for new, share in enumerate(starts(t, home)):
            key = t, mixture, new, any(history) or bool(release), release if home is None else None
            if key not in visits:
                visits[key] = _visits(p, design, *key)
            for codes, chance in visits[key].items():
                go_on(t, history + codes, (*status, role), mixture, new, weight * share * chance)

    def go_on(t, history, status, mixture, home, weight):
        cell = {
            "period": t,
            "state": home,
            "age": min(sum(map(bool, status)) - 1, p["survival"].sizes.get("age", 1) - 1),
        }
        is_resident, nothing = status[-1] != "transient", (0,) * sum(design.occasions[t + 1 : t + 2])
        survives = found_dead = 0
        if t + 1 < T + reports_continue:
            survives = _cell(p["survival"], **cell) ** design.period_intervals[min(t, T - 2)]
            found_dead = _cell(p["recovery"], **cell) * is_resident if "recovery" in p else 0
        if t + 1 == T:
            found_dead, survives = found_dead * (1 - survives), 0
        survives *= is_resident and not was_removed(design, history)
        life = history + (0,) * sum(design.occasions[t + 1 :]), status + ("",) * (T - t - 1)
        for news, chance in _news(p, design, *life, mixture, found_dead) if with_news else [((), 1)]:
            found[(*life, news) if with_news else life] += weight * (1 - survives) * chance
        if survives and "dispersal" in p:
            stays = (status[-1] != "dispersed") * (1 - _cell(p["dispersal"], **cell)) ** design.period_intervals[t]
            go_on(t + 1, history + nothing, (*status, "dispersed"), mixture, home, weight * survives * (1 - stays))
            survives *= stays
        if survives:
            name = "stay_away" if status[-1] == "skips" and "stay_away" in p else "emigration"
            skips = _cell(p[name], period=t) if name in p else 0
            attend(t + 1, history, status, mixture, home, weight * survives * (1 - skips))
            if skips:
                go_on(t + 1, history + nothing, (*status, "skips"), mixture, home, weight * survives * skips)

    for t in range(T):
        for mixture, share in enumerate(np.atleast_1d(p.get("class_weights", 1))):
            passing = (
                _cell(p["transients"], period=min(t, T - 2 + reports_continue))
                if "transients" in p and not release
                else 0
            )
            for role, chance in (("attends", 1 - passing), ("transient", passing)):
                weight = share * chance * (t == release.period if release else _cell(p["recruitment"], period=t))
                if weight:
                    attend(t, (0,) * sum(design.occasions[:t]), ("",) * t, mixture, None, weight, role)
    return found


def labelled(values, *dims):
    return xr.DataArray(np.array(values, float), dims=dims)
