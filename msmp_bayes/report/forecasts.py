"""Several forecasts of one fit, side by side."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from msmp_bayes.decisions.decline import probability_table
from msmp_bayes.decisions.outline import Outline, fingerprint_of
from msmp_bayes.errors import InputError
from msmp_bayes.findings.forecasts import RED_LIST_NOTE
from msmp_bayes.findings.phrases import capitalised, count, share_of_draws
from msmp_bayes.findings.records import texts
from msmp_bayes.fit.view import results_of
from msmp_bayes.report.blocks import Block, Paragraph, figure_of, in_cell, new_canvas, table
from msmp_bayes.results.drawing import BLUE, as_text, new_axes

MOST_FORECASTS = 6
_PANELS_IN_A_ROW = 3
_MOST_HEIGHT = 3  # times the largest estimate. Growth without limit would flatten all else


def check_forecasts(fit: xr.DataTree, forecasts: Mapping[str, Outline]) -> None:
    """Refuse a forecast that was made from another fit, where it would pass for one of this."""
    if len(forecasts) > MOST_FORECASTS:
        raise InputError(f"A report takes at most {MOST_FORECASTS} forecasts: got {len(forecasts)}.")
    can_forecast = "posterior" in fit.children and "abundance" in results_of(fit)
    for name, outline in forecasts.items():
        if not can_forecast or outline.fit != fingerprint_of(fit):
            raise InputError(f"The forecast {name!r} was made from another fit. Make it again from this one.")


def forecast_blocks(forecasts: Mapping[str, Outline]) -> list[Block]:
    if not forecasts:
        return []
    caveats = dict.fromkeys(text for outline in forecasts.values() for text in texts(outline.caveats))
    blocks: list[Block] = [
        Paragraph(_introduction(forecasts)),
        _panels(forecasts),
        table(_compared(forecasts), is_of_words=True),
    ]
    blocks += _by_law(forecasts)
    blocks += [Paragraph(caveat) for caveat in caveats]
    return [*blocks, *_red_list(forecasts)]


def _introduction(forecasts: Mapping[str, Outline]) -> str:
    text = "The forecasts are of the number alive, which includes any animals that are temporarily away from the site."
    starts = {(outline.last_survey, outline.past.alive[-1]) for outline in forecasts.values()}
    if len(starts) == 1:
        when, alive = starts.pop()
        text += f" They start from {count(alive)} in {when}."
    return f"{text} They allow for uncertain estimates, good and bad years, and random births and deaths."


def _compared(forecasts: Mapping[str, Outline]) -> pd.DataFrame:
    """Tabulate each scenario's assumptions and its result. Those that share an end and a threshold share a column."""
    rows = {}
    for name, outline in forecasts.items():
        final = outline.final
        rows[name] = {"Assumptions": outline.management.text(), f"Number alive in {final.when}": in_cell(final.alive)}
        if final.probability_below is not None:
            header = f"Probability of falling below {final.threshold:g} by {final.when}"
            rows[name][header] = share_of_draws(final.probability_below)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Scenario")


def _by_law(forecasts: Mapping[str, Outline]) -> list[Block]:
    """Tabulate the forecasts whose plausible laws of recruitment disagree."""
    rows = {
        name: {capitalised(projected.law): in_cell(projected.alive) for projected in outline.laws_apart}
        for name, outline in forecasts.items()
        if outline.laws_apart
    }
    if not rows:
        return []
    explanation = (
        "The result depends on whether the number of recruits is proportional to the population, constant, or "
        "density-dependent. The forecasts above average over those three laws, by their support in the data."
    )
    shown = pd.DataFrame.from_dict(rows, orient="index").rename_axis("Scenario")
    return [Paragraph(explanation), table(shown, "The number alive at the end, under each law that is plausible.")]


def _panels(forecasts: Mapping[str, Outline]) -> Block:
    columns = min(len(forecasts), _PANELS_IN_A_ROW)
    rows = -(-len(forecasts) // columns)
    canvas = new_canvas(height=2.6 * rows)
    panels = canvas.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for ax, (name, outline) in zip(panels, forecasts.items()):
        _draw(new_axes(ax), outline)
        ax.set_title(as_text(name), fontsize="medium", wrap=True)
    for ax in panels[len(forecasts) :]:
        ax.remove()
    estimates = [
        alive.estimate for outline in forecasts.values() for alive in (*outline.past.alive, *outline.future.alive)
    ]
    panels[0].set(ylabel="Number alive", ylim=(0, min(panels[0].get_ylim()[1], _MOST_HEIGHT * max(estimates))))
    caption = "Past estimates (points) and the forecast (line), each with its credible interval."
    if any(outline.final.threshold for outline in forecasts.values()):
        caption += " The dotted line is the threshold."
    return figure_of(caption, canvas)


def _draw(ax: Axes, outline: Outline) -> None:
    past = pd.DataFrame(outline.past.alive, outline.past.times)
    future = pd.concat([past.tail(1), pd.DataFrame(outline.future.alive, outline.future.times)])
    ax.vlines(past.index, past["lower"], past["upper"], color=BLUE, linewidth=1)
    ax.plot(past["estimate"], "o", color=BLUE, markersize=3)
    ax.fill_between(future.index, future["lower"], future["upper"], color=BLUE, alpha=0.18, linewidth=0)
    ax.plot(future["estimate"], color=BLUE)
    if outline.final.threshold is not None:
        ax.axhline(outline.final.threshold, color="black", linestyle=":")
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.ticklabel_format(useOffset=False)
    ax.set_xlabel(outline.axis_title)


def _red_list(forecasts: Mapping[str, Outline]) -> list[Block]:
    """Tabulate the declines of each forecast that was given a generation time."""
    blocks: list[Block] = []
    for name, outline in forecasts.items():
        if not outline.declines:
            continue
        rows = {
            "Span": [capitalised(decline.span) for decline in outline.declines],
            "Share of it outside the study": [f"{decline.projected:.0%}" for decline in outline.declines],
            "Change": [decline.change for decline in outline.declines],
        }
        for size, probabilities in probability_table(outline.declines).iterrows():
            rows[f"Probability of a decline of {size} or more"] = probabilities.tolist()
        criteria = [f"Criterion {decline.criterion}" for decline in outline.declines]
        caption = f"“{name}”: the change in the number alive, as the IUCN Red List measures it."
        blocks.append(table(pd.DataFrame.from_dict(rows, "index", columns=criteria), caption, is_of_words=True))
        blocks.append(Paragraph(f"{outline.basis.text()} {RED_LIST_NOTE}", "note"))
    return blocks
