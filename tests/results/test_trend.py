"""The trend, against closed forms, on fits whose counts are set by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import msmp_bayes as mb
from msmp_bayes.data.design import Design
from msmp_bayes.fit.record import FORMAT_VERSION
from msmp_bayes.fit.statistics import STATISTICS
from msmp_bayes.fit.stored_captures import to_plain

YEARS = [2001, 2002, 2003, 2004]


def fit_with(design=None, **counts):
    """The least of a fit that tables need. Each count is (draws, periods), or (draws, groups, periods)."""
    design = design or Design([1] * 4, periods=YEARS)
    data = mb.Captures.from_histories([design.sampled.any(2).ravel().astype(int)], design)
    variables = {}
    for name, draws in counts.items():
        draws, dims = np.asarray(draws, float)[None], ("chain", "draw", *["group"] * name.startswith("group_"))
        variables[name] = (*dims, "period"), draws
        variables["group_N" if "group" in dims else "N"] = dims, draws.sum(-1)
    periods, groups = list(design.periods), ["F", "M"]
    known = {"caught": ("period", data.caught_per_period), "animals": data.animals}
    known |= {"group_caught": (("group", "period"), np.ones((2, len(periods)))), "group_animals": ("group", [1, 1])}
    arrays, description = to_plain(data)
    captures = {name: (("history", "survey")[: array.ndim], array) for name, array in arrays.items()}
    fit = xr.DataTree.from_dict(
        {
            "posterior": xr.Dataset(variables, {"period": periods, "group": groups}),
            "constant_data": xr.Dataset(known, {"period": periods, "group": groups}),
            "captures": xr.Dataset(captures, attrs={"description": description}),
        }
    )
    fit.attrs["format_version"] = FORMAT_VERSION
    return fit


def surveyed_in(*years):
    return Design([1] * 4, periods=YEARS, surveys=pd.DataFrame({"period": years, "occasion": 1}))


def by_likelihood(fit, estimate, replicates):
    """The same fit with these estimates, and its draws as the replicates of a bootstrap or not at all."""
    draws, fit = fit["posterior"].to_dataset().isel(chain=0).rename(draw="replicate"), fit.drop_nodes("posterior")
    variables = {"abundance": (("statistic", "period"), [estimate] * 4), "N": ("statistic", [sum(estimate)] * 4)}
    fit["estimates"] = xr.Dataset(variables, {"statistic": list(STATISTICS), "period": YEARS})
    if replicates:
        fit["bootstrap"] = draws
    fit.attrs["ci_prob"] = 0.5
    return fit


def test_lognormal_growth_gives_the_lognormal_figures():
    slopes = stats.norm(0.05, 0.1)
    draws = slopes.ppf((np.arange(20_000) + 0.5) / 20_000)
    table = mb.trend(fit_with(abundance=100 * np.exp(np.outer(draws, np.arange(4)))), ci_prob=0.8)
    for row, steps in (("growth", 1), ("change", 3)):
        factor = stats.lognorm(0.1 * steps, scale=np.exp(0.05 * steps))
        expected = [factor.median(), factor.std(), *factor.interval(0.8), slopes.cdf(0)]
        np.testing.assert_allclose(table.loc[row], expected, rtol=1e-3)
    assert list(table) == ["estimate", "sd", "lower", "upper", "probability_of_decline"]


def test_every_period_counts_and_not_only_the_ends():
    # With times -1.5, -0.5, 0.5 and 1.5, only the third logarithm differs: the slope is 0.5 log 32 / 5.
    table = mb.trend(fit_with(abundance=[[10, 10, 320, 10]] * 2))
    assert table["estimate"].tolist() == pytest.approx([2**0.5, 2**1.5])


def test_uneven_periods_give_growth_in_real_time():
    design = Design([1] * 4, period_intervals=[1, 3, 0.5], time_units=("year", ""))
    fit = fit_with(design, abundance=[100 * 0.9 ** np.array([0, 1, 4, 4.5])] * 2)
    assert mb.trend(fit)["estimate"].tolist() == pytest.approx([0.9, 0.9**4.5])
    assert mb.trend(fit, start=2, end=3)["estimate"].tolist() == pytest.approx([0.9, 0.9**3])


def test_a_span_a_group_and_a_quantity_are_chosen():
    fit = fit_with(
        abundance=[[1, 10, 20, 5]] * 2,
        residents=[[27, 9, 3, 1]] * 2,
        recruits=[[500, 10, 20, 40]] * 2,
        group_abundance=[[[1, 1, 1, 1], [1, 5, 25, 125]]] * 2,
    )

    def growth(**choices):
        return mb.trend(fit, **choices).loc["growth", "estimate"]

    assert growth(start=2002, end="2003") == pytest.approx(2)
    assert growth(quantity="residents") == pytest.approx(1 / 3)
    assert growth(quantity="recruits") == pytest.approx(2), "the first period's are not recruits"
    assert growth(group="M") == pytest.approx(5)


def test_a_period_without_a_survey_keeps_its_time_but_not_its_count():
    fit = fit_with(surveyed_in(2001, 2003, 2004), abundance=[[10, 9999, 40, 80]] * 2)
    assert mb.trend(fit)["estimate"].tolist() == pytest.approx([2, 8])
    assert mb.trend(fit, start=2002)["estimate"].tolist() == pytest.approx([2, 2])
    with pytest.raises(mb.InputError, match="two periods with a survey"):
        mb.trend(fit, end=2002)


def test_a_constant_count_does_not_decline():
    fit = fit_with(Design([1] * 4, period_intervals=[0.1, 0.7, 0.3]), abundance=np.outer(range(1, 999), np.ones(4)))
    assert mb.trend(fit).loc["growth"].tolist() == [1, 0, 1, 1, 0]


def test_zero_counts_as_half_an_animal_with_a_warning():
    with pytest.warns(mb.FitWarning, match="In 100% of the draws"):
        table = mb.trend(fit_with(abundance=[[4, 2, 1, 0]] * 2))
    assert table["estimate"].tolist() == pytest.approx([1 / 2, 1 / 8])


def test_a_bootstrap_keeps_the_estimate_and_the_level_of_its_fit():
    fit = fit_with(abundance=100 * np.array([0.8, 0.9, 1.1, 1.2, 1.3])[:, None] ** np.arange(4))
    growth = mb.trend(by_likelihood(fit, [1, 2, 4, 8], replicates=True)).loc["growth"]
    assert growth.drop("sd").tolist() == pytest.approx([2, 0.9, 1.2, 0.4])
    with pytest.raises(mb.InputError, match=r"mb\.bootstrap"):
        mb.trend(by_likelihood(fit, [1, 2, 4, 8], replicates=False))


@pytest.mark.parametrize(
    "choices, message",
    [
        ({"start": 2003, "end": 2002}, "start before it ends"),
        ({"start": 1999}, "1999"),
        ({"quantity": "residents"}, "no transients"),
        ({"ci_prob": 95}, "between 0 and 1"),
    ],
)
def test_bad_choices_are_refused(choices, message):
    with pytest.raises(mb.InputError, match=message):
        mb.trend(fit_with(abundance=np.ones((2, 4))), **choices)


def test_one_period_and_a_model_without_N_have_no_trend():
    with pytest.raises(mb.InputError, match="this study has one"):
        mb.trend(fit_with(Design([3]), abundance=np.ones((2, 1))))
    with pytest.raises(mb.InputError, match="N is"):
        mb.trend(fit_with())
