"""The command line's arguments. Nothing slow is imported here."""

import argparse
from pathlib import Path
from typing import Any

from msmp_bayes import __version__

PARAMETERS = ("recruitment", "survival", "arrival", "retention", "initial_state", "transition", "capture")


def whole_numbers(text: str) -> list[int]:
    try:
        return [int(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected whole numbers with commas, such as 5,5,5, but got {text!r}"
        ) from None


def _add_data(parser: Any) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="the captures: one table, or one matrix for each period"
    )
    parser.add_argument("--surveys", metavar="FILE", help="a table with one row for each occasion")
    parser.add_argument(
        "--occasions", type=whole_numbers, metavar="5,5,5", help="the number of occasions in each period"
    )


def _add_model(parser: Any) -> None:
    group = parser.add_argument_group(
        "the model", 'Each parameter takes a formula such as "~ period", or a fixed number.'
    )
    group.add_argument("--model", choices=["stopover"], default="stopover")
    for name in PARAMETERS:
        group.add_argument(f"--{name.replace('_', '-')}", metavar="FORMULA")
    group.add_argument(
        "--N",
        metavar="PRIOR",
        help='"NegativeBinomial(150, 2)", "DiscreteUniform(0, 500)", "Poisson(150)" or "Reciprocal()"',
    )


def _add_fitting(parser: Any) -> None:
    group = parser.add_argument_group("fitting")
    group.add_argument("--method", choices=["bayes"], default="bayes")
    group.add_argument("--seed", type=int, metavar="N", help="makes the run repeatable")
    group.add_argument("--draws", type=int, metavar="N", help="for each chain; by default 1000, and more if needed")
    group.add_argument("--tune", type=int, default=1000, metavar="N", help="by default 1000")
    group.add_argument("--chains", type=int, default=4, metavar="N", help="by default 4")
    group.add_argument("--target-accept", type=float, metavar="P", help="by default 0.9, and higher if needed")


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="msmp", description="Estimate abundance from capture-recapture data.")
    parser.add_argument("--version", action="version", version=f"msmp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> Any:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    demo = command("demo", "Fit simulated data, and print the estimates beside the truth.")
    demo.add_argument("--out", type=Path, metavar="DIR", help="also write the results to this folder")

    check = command("check", "Show how the data are understood, without fitting.")
    _add_data(check)
    check.add_argument("--json", action="store_true", help="print JSON")

    fit = command("fit", "Estimate abundance, and write the results to a folder.")
    _add_data(fit)
    fit.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    _add_model(fit)
    _add_fitting(fit)
    return parser
