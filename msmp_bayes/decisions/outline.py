"""A forecast as plain records, which a report sets beside others and `msmp forecast` saves."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import cattrs
import xarray as xr

from msmp_bayes.errors import InputError
from msmp_bayes.findings.forecasts import BasisOfDecline, LawsOfRecruitment, Management, ProjectedCount, RedListDecline
from msmp_bayes.findings.records import Estimate, Finding
from msmp_bayes.findings.storing import as_plain, from_plain
from msmp_bayes.findings.verdicts import Verdict

OUTLINE_FILE = "forecast.json"

_CONVERTER = cattrs.Converter()
_CONVERTER.register_unstructure_hook_func(lambda kind: kind is Finding, as_plain)
_CONVERTER.register_structure_hook_func(lambda kind: kind is Finding, lambda record, _: from_plain(record))


@dataclass(frozen=True)
class Course:
    """The animals alive at some times, which are places along the axis of a chart."""

    times: list[float]
    alive: list[Estimate]


@dataclass(frozen=True)
class Outline:
    fit: str  # the fingerprint of the fit from which it was made
    axis_title: str
    last_survey: str
    past: Course
    future: Course
    management: Management
    final: ProjectedCount
    laws: LawsOfRecruitment
    laws_apart: list[ProjectedCount]  # empty if the plausible laws agree
    declines: list[RedListDecline]  # empty without a generation time
    basis: BasisOfDecline
    caveats: list[Finding]


def fingerprint_of(fit: xr.DataTree) -> str:
    """Return a digest of a posterior's draws of abundance, which is the same after saving and loading."""
    return hashlib.sha256(fit["posterior"]["abundance"].to_numpy().astype("<f8").tobytes()).hexdigest()


def write_outline(outline: Outline, verdict: Verdict, path: Path) -> None:
    """The verdict comes last, as in summary.json, where R reads it."""
    path.write_text(json.dumps(_CONVERTER.unstructure(outline) | {"verdict": verdict._asdict()}, indent=2))


def read_outline(folder: Path) -> Outline:
    try:
        return _CONVERTER.structure(json.loads((folder / OUTLINE_FILE).read_text()), Outline)
    except (OSError, ValueError, TypeError, cattrs.BaseValidationError):
        raise InputError(
            f"{folder} holds no readable {OUTLINE_FILE}. Give the folder that msmp forecast wrote, or run that again."
        ) from None
