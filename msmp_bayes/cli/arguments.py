"""The command line's arguments. Nothing slow is imported here."""

import argparse
import csv
import re
import shlex
from collections.abc import Callable, Sequence
from itertools import takewhile
from pathlib import Path

from msmp_bayes import __version__
from msmp_bayes.likelihood.declarations import DECLARATIONS, WITH_FORMULAS
from msmp_bayes.model.flexible.departures import DEPARTURES, MARKS, TAKING_TERMS

MODELS = (
    "stopover",
    "closed",
    "cjs",
    "arnason_schwarz",
    "jolly_seber",
    "single_period_stopover",
    "closed_robust_design",
    "open_robust_design",
)


def _occasions(text: str) -> list[int] | str:
    if text in ("one", "each"):
        return text
    if not re.fullmatch(r"(?:(?:\d{1,3}x)?\d{1,9},)+", text.replace(" ", "") + ","):
        raise argparse.ArgumentTypeError(f"expected numbers such as 5,5,5 or 3x5, or 'one' or 'each', but got {text!r}")
    parts = [word.rpartition("x") for word in text.split(",")]
    return [int(count) for times, _, count in parts for _ in range(int(times or 1))]


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers with commas, such as 1,1,2.5, but got {text!r}") from None


def _whole_numbers(text: str) -> list[int]:
    if not all(word.isdecimal() for word in _words(text)):
        raise argparse.ArgumentTypeError(f"expected whole numbers with commas, such as 4,2, but got {text!r}")
    return list(map(int, _words(text)))


def _intervals(text: str) -> list[float] | str:
    return text if text == "equal" else _numbers(text)


def _words(text: str) -> list[str]:
    """Split at commas. A word that holds one is put in double quotes, as in CSV."""
    return [word.strip() for word in next(csv.reader([text.replace("\n", " ")]), []) if word.strip()]


def _codes(text: str) -> list[str]:
    """As `_words`, but an empty text is the code of an empty cell."""
    return _words(text) or [""]


def _recoding(text: str) -> tuple[str, str, str]:
    parts = re.fullmatch(r"([^:]+):(.*)=([^=]*)", text)
    if not parts:
        raise argparse.ArgumentTypeError(f"expected a column, :, a value, = and its new value, but got {text!r}")
    column, old, new = (part.strip() for part in parts.groups())
    return column, old, new


def _count_or_words(text: str) -> int | list[str]:
    return int(text) if text.isdecimal() else _words(text)


def _pair(text: str) -> tuple[str, str]:
    if "=" not in text:
        raise argparse.ArgumentTypeError(f"expected a name, = and a value, but got {text!r}")
    name, _, value = text.partition("=")
    return name.strip(), value.strip()


def _existence(text: str) -> tuple[str, list[str]]:
    state, periods = _pair(text)
    return state, _words(periods)


def _add_data(parser: argparse.ArgumentParser, files: str = "+") -> None:
    parser.add_argument("files", nargs=files, metavar="FILE", help="the captures: CSV, text, a workbook or MARK .inp")
    _add_study(parser)
    _add_known(parser)
    _add_rows(parser)
    _add_reshaping(parser)
    _add_file_format(parser)


def _add_study(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the study").add_argument
    add("--surveys", metavar="FILE", help="a table with one row for each occasion")
    add(
        "--occasions",
        type=_occasions,
        metavar="5,5,5",
        help="occasions in each period (or 3x5); 'one' period; or 'each' its own",
    )
    add("--time-intervals", type=_numbers, metavar="0,0,1,0,0", help="as in RMark, in place of --occasions")
    add("--season-start", metavar="MM-DD", help="dates form seasons from this day, not calendar years")
    add("--gap-days", type=float, metavar="N", help="a longer gap between dates starts a new period")
    add("--period-intervals", type=_intervals, metavar="1,1,2", help="the time between periods, or 'equal'")
    _add_period_unit(add)
    add("--occasion-intervals", type=_intervals, metavar="1,2,1", help="the time between occasions, or 'equal'")
    add("--occasion-days", type=float, metavar="N", help="without dates: the days from one occasion to the next")
    add("--group-by", type=_words, metavar="sex", help="covariates whose every value has its own N; '' pools")
    add("--states", type=_count_or_words, metavar="A,B", help="all the states, in order")
    add("--unknown", metavar="CODE", help="the code of a capture whose state was not recorded")
    add(
        "--exists", type=_existence, action="append", metavar="STATE=2010,2011", help="the only periods with this state"
    )


def _add_period_unit(add: Callable[..., argparse.Action]) -> None:
    add("--period-unit", metavar="UNIT", help="without dates or years: the intervals are in year, month, week or day")


def _add_known(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("auxiliary records").add_argument
    add("--releases", metavar="FILE", help="translocated animals: a tag, and a date or a period")
    add("--removals", metavar="FILE", help="animals that were removed from the site, likewise")
    add("--scans", metavar="FILE", help="counts of flocks: marked, checked, and a date or a period and occasion")
    add("--known", metavar="FILE", help="a tag; a date, period or year; and a status: born, alive or dead")
    add(
        "--dead",
        type=_words,
        metavar="CODE",
        help="the codes, or values of the column dead, that mean found dead; or 'pairs' for MARK's live-dead pairs",
    )
    add(
        "--reports-continue",
        action=argparse.BooleanOptionalAction,
        help="whether deaths were reported for a whole interval after the last period",
    )


def _add_rows(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("field tables").add_argument
    add(
        "--select",
        type=_pair,
        action="append",
        metavar="COLUMN=VALUE",
        help="read only these rows: species=vole, site=A,B or period=2015..2019; repeatable",
    )
    add("--skip-untagged", action="store_true", help="set aside rows whose tag is blank, 0, -1, 'unmarked' or the like")
    add(
        "--untagged",
        type=_words,
        action="extend",
        metavar="X,Y",
        help="set aside the rows with these tags; '' if each tag is an animal",
    )
    add(
        "--lost-values",
        type=_words,
        action="extend",
        metavar="D,R",
        help="the fates, or codes in histories, that mean a loss on capture",
    )
    add(
        "--measure",
        dest="measures",
        type=_pair,
        action="append",
        metavar="COLUMN=first",
        help="make a covariate of each animal's first or mean value",
    )


def _add_reshaping(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what the file means").add_argument
    add("--not-seen", type=_codes, action="extend", metavar="CODE", help="what means not caught, besides 0: 3, or NA")
    add(
        "--recode",
        type=_recoding,
        action="append",
        metavar="COLUMN:OLD=NEW",
        help="change a value, as in sex:female=F or tag:A17=B02; the column 'histories' is all occasions; repeatable",
    )
    add("--skip-faulty", action="store_true", help="set aside, and count, the rows that would be refused")
    add("--pool-dates", metavar="UNIT", help="make one occasion of each week or month")
    add("--day-starts", type=float, metavar="HOUR", help="for night work: when a survey day begins, such as 12")
    add("--pool-states", action="store_true", help="ignore the states")
    add("--confirm", type=_words, action="extend", metavar="NAME", help="what a refusal named is right as it is")


def _add_file_format(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the file", "These are needed only if a message asks for them, or to override a guess."
    ).add_argument
    add("--layout", metavar="NAME", help="long, wide, ch, inp or matrix")
    add(
        "--column",
        dest="columns",
        type=_pair,
        action="append",
        metavar="ROLE=HEADER",
        help="roles: animal, date, time, period, occasion, state, ch, freq, lost, dead, first, last, age, effort, "
        "covariate",
    )
    add("--date-order", metavar="ORDER", help="dmy, mdy or ymd")
    add("--merge-similar", action="store_true", help="merge labels that differ only in case, spaces or leading zeros")
    add("--blank-is-zero", action="store_true", help="an empty cell means not caught")
    add("--inp-groups", type=_count_or_words, metavar="N", help="the number of groups in a .inp file, or their names")
    add("--inp-covariates", type=_words, metavar="A,B", help="the names of its covariates")
    add("--sheet", metavar="NAME", help="the sheet of a workbook that has the captures")
    add("--surveys-sheet", metavar="NAME", help="the sheet that has the surveys")
    add("--encoding", metavar="NAME", help="of text that is not Unicode, such as cp1250")
    add("--delimiter", metavar="CHAR", help="what separates the cells, if it is not recognised")
    add("--decimal", metavar="CHAR", help="the decimal mark: a point or a comma")


def _add_out(parser: argparse.ArgumentParser, required: bool) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        required=required,
        metavar="DIR",
        help="the folder for the results" if required else "the folder for the results; by default msmp_demo",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result there")


def _add_title(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--title", metavar="TEXT", help='of the report, such as "Newts at Mill Ponds"')


def _add_formulas(add: Callable[..., argparse.Action], names: Sequence[str]) -> None:
    for name in names:
        add(f"--{name.replace('_', '-')}", metavar="FORMULA", help=DECLARATIONS[name].meaning)


def _add_model(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the model", 'Each parameter takes a formula such as "~ period", or a fixed number.'
    )
    group.add_argument(
        "--model", choices=MODELS, default="stopover", metavar="NAME", help=f"one of {', '.join(MODELS)}"
    )
    _add_formulas(group.add_argument, WITH_FORMULAS)
    group.add_argument("--mixtures", type=int, metavar="N", help="mixture classes, which differ in capture probability")
    group.add_argument(
        "--N",
        metavar="PRIOR",
        help='"NegativeBinomial(150, 2)", "DiscreteUniform(0, 500)", "Poisson(150)" or "Reciprocal()"',
    )


def _add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, metavar="N", help="makes the run repeatable")


def _add_scheduler(add: Callable[..., argparse.Action]) -> None:
    """`add` is the `add_argument` of a parser or of a group."""
    add("--scheduler", metavar="ADDRESS", help="run the many fits on this Dask scheduler")
    add("--workers", type=int, metavar="N", help="or run so many of them at once here; by default one for each core")


def _add_each(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--each", metavar="COLUMN", help="a fit for every value of this column, such as site")


def _add_sampling(add: Callable[..., argparse.Action]) -> None:
    add("--draws", type=int, metavar="N", help="for each chain; by default as many as are needed")
    add("--chains", type=int, metavar="N", help="by default 4")
    add("--cores", type=int, metavar="N", help="chains that run at once; by default all that can, or with --each one")
    add("--target-accept", type=float, metavar="P", help="by default 0.9, and higher if needed")


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("fitting")
    group.add_argument("--method", choices=["bayes", "mle"], default="bayes")
    group.add_argument("--restarts", type=int, metavar="N", help="for each period, in the search for the best mode")
    group.add_argument(
        "--conditional", action="store_true", default=None, help="with mle: condition on capture, and derive N"
    )
    group.add_argument("--bootstrap", type=int, metavar="N", help="with mle: intervals from this many replicates")
    _add_scheduler(group.add_argument)
    _add_sampling(group.add_argument)
    group.add_argument("--tune", type=int, metavar="N", help="by default 500")


def _add_own_to_fit(parser: argparse.ArgumentParser) -> None:
    """All the flags of `fit` but those that say what the data are, and the seed."""
    _add_out(parser, required=True)
    _add_model(parser)
    _add_fitting(parser)
    parser.add_argument("--no-report", action="store_true", help="leave out report.html, its checks and its tables")


def _add_saved_fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", type=Path, metavar="FIT", help="a saved fit, or a folder of results")


def _add_forecast(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--periods", type=int, required=True, metavar="N", help="how many years ahead; in a short study, intervals")
    add("--threshold", type=float, metavar="N", help="also give the probability of falling below so many animals")
    add("--generation-time", type=float, metavar="YEARS", help="also give the decline as the Red List measures it")
    _add_period_unit(add)
    add("--release", type=int, metavar="N", help="animals that are added in each period ahead")
    add("--removal", type=int, metavar="N", help="animals that are taken in each")
    add("--survival-change", type=float, metavar="P", help="added to survival, as in 0.05 or -0.1")
    add("--start", metavar="PERIOD", help="learn only from this period or time on")
    add("--group", metavar="LABEL", help="of this group only")


def _add_power(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--decline", type=float, required=True, metavar="SHARE", help="lost over the longest study, such as 0.3")
    add("--periods", type=_whole_numbers, required=True, metavar="N,N", help="the lengths of study to try")
    add("--occasions", type=_whole_numbers, metavar="N,N", help="the numbers in each period to try; by default as now")
    add("--replicates", type=int, metavar="N", help="for each design, with the decline and without; by default 50")
    _add_period_unit(add)
    _add_scheduler(add)


def words_for_data(words: Sequence[str], without_occasions: bool = False) -> list[str]:
    """Of the words after `msmp fit`, the files, the flags that read them and the seed, just as they were typed."""
    others = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    _add_own_to_fit(others)
    if without_occasions:
        others.add_argument("--occasions")
    return others.parse_known_args(words)[1]


def with_files_of_flags(words: Sequence[str]) -> list[str]:
    """Replace each word such as @flags.txt by the words in that file, which are quoted as in the shell."""
    return _FlagReader(prog="msmp", add_help=False, fromfile_prefix_chars="@").parse_known_args(words)[1]


class _FlagReader(argparse.ArgumentParser):
    def convert_arg_line_to_args(self, arg_line: str) -> list[str]:
        """Split a line as the shell does, but keep the backslashes of Windows paths. # starts a comment."""
        line = arg_line.removeprefix("\ufeff").strip().removesuffix("\\")
        splitter = shlex.shlex("" if line.startswith("#") else line, posix=True)
        splitter.whitespace_split = True
        splitter.commenters = splitter.escape = ""
        try:
            return list(takewhile(lambda word: word != "#", splitter))
        except ValueError:
            self.error(f"a quotation mark is never closed in: {line}")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="msmp",
        description="Estimate abundance from capture-recapture data.",
        epilog="A word such as @flags.txt stands for the flags in that file.",
    )
    parser.add_argument("--version", action="version", version=f"msmp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    demo = command("demo", "Analyse simulated data, and print the estimates beside the truth.")
    _add_out(demo, required=False)

    command("setup", "Check this installation, and compile now what every fit needs.")

    check = command("check", "Show how the data are understood, without fitting.")
    _add_data(check)
    check.add_argument("--json", action="store_true", help="print JSON")

    analyse = command("analyse", "Estimate abundance and its trend with a model that allows for untidy field data.")
    _add_data(analyse)
    _add_seed(analyse)
    _add_each(analyse)
    _add_scheduler(analyse.add_argument)
    _add_out(analyse, required=True)
    _add_title(analyse)
    analyse.add_argument(
        "--without",
        type=_words,
        action="extend",
        metavar="NAME,NAME",
        help="what you know to be absent: "
        + "; ".join(f"{name} ({statement})" for name, statement in DEPARTURES.items()),
    )
    analyse.add_argument("--marks", choices=MARKS, help="natural marks allow for misidentification")
    questions = analyse.add_argument_group(
        "your questions", 'A formula such as "~ rain" adds its terms to the model\'s own. A number fixes the parameter.'
    )
    _add_formulas(questions.add_argument, TAKING_TERMS)
    _add_sampling(analyse.add_argument)
    analyse.add_argument("--no-report", action="store_true", help="leave out report.html and its tables")

    fit = command("fit", "Estimate abundance with a simple model or your own, and write the results to a folder.")
    _add_data(fit)
    _add_seed(fit)
    _add_each(fit)
    _add_title(fit)
    _add_own_to_fit(fit)

    report = command("report", "Check a saved fit, and write its report.")
    _add_saved_fit(report)
    _add_title(report)
    report.add_argument(
        "--forecast",
        nargs=2,
        action="append",
        metavar=("NAME", "DIR"),
        help="show the forecast in this folder from msmp forecast; repeat it for scenarios side by side",
    )
    report.add_argument("--out", type=Path, metavar="FILE", help="by default report.html beside the fit")
    report.add_argument("--overwrite", action="store_true", help="replace an earlier report")

    tables = command("tables", "Write a saved fit's counts by state and occasion, stopover duration and gross numbers.")
    _add_saved_fit(tables)
    tables.add_argument("--group", metavar="LABEL", help="of this group only")
    _add_out(tables, required=True)

    draws = command("draws", "Write the posterior draws of a saved fit as a plain table, for R or a spreadsheet.")
    _add_saved_fit(draws)
    draws.add_argument(
        "names", nargs="*", metavar="NAME", help="such as survival; by default all the counts of animals"
    )
    draws.add_argument("--out", type=Path, required=True, metavar="FILE", help="a CSV file with a row for each draw")
    draws.add_argument("--overwrite", action="store_true", help="replace an earlier file")

    forecast = command("forecast", "Project the number alive from a saved fit, and give the risk of a decline.")
    power = command("power", "Give the probability that a new study of a fit's population would detect a decline.")
    for subcommand, add_its_flags in ((forecast, _add_forecast), (power, _add_power)):
        _add_saved_fit(subcommand)
        add_its_flags(subcommand)
        _add_seed(subcommand)
        _add_out(subcommand, required=True)

    calibrate = command("calibrate", "Test the whole method on studies drawn from the priors. Files give a design.")
    _add_data(calibrate, "*")
    _add_out(calibrate, required=True)
    _add_model(calibrate)
    calibrate.add_argument("--replicates", type=int, default=300, metavar="N", help="by default 300")
    _add_scheduler(calibrate.add_argument)
    _add_seed(calibrate)
    return parser
