"""Units of time: their names, such as "month" or "14 days", and their lengths."""

import re

from msmp_bayes.errors import InputError

DAYS_IN_A_YEAR = 365.25
EARLIEST_YEAR = 1800
LATEST_YEAR = 2200
_DAYS_IN = {"day": 1.0, "week": 7.0, "month": DAYS_IN_A_YEAR / 12, "year": DAYS_IN_A_YEAR}
_UNIT = re.compile(r"(?:([0-9]+(?:\.[0-9]+)?) )?(day|week|month|year)s?")
ROUGHLY = 1.3  # a length within this factor of a named unit is taken for it


def is_year(number: int) -> bool:
    """Whether a number could be a calendar year of a field study."""
    return EARLIEST_YEAR <= number <= LATEST_YEAR


def unit_of_days(days: float) -> str:
    """Name the unit that lasts so many days."""
    return "day" if days == 1 else f"{days:g} days"


def days_in(unit: str) -> float | None:
    """Return the length of a unit in days, or None if its name does not show one."""
    match = _UNIT.fullmatch(unit)
    if match is None:
        return None
    multiple, name = match.groups()
    return float(multiple or 1) * _DAYS_IN[name]


def are_roughly_equal(length: float, other: float, factor: float = ROUGHLY) -> bool:
    """Whether two lengths of time could be the same unit, allowing for irregular survey dates."""
    return other / factor < length < other * factor


def nearest_unit(days: float, factor: float) -> str:
    """Name the day, week, month or year within this factor of so many days, or else give the days."""
    for name, length in _DAYS_IN.items():
        if are_roughly_equal(days, length, factor):
            return name
    return unit_of_days(float(f"{days:.3g}"))


def checked_period_unit(unit: object) -> str:
    """Return a user's `period_unit` in the spelling that sentences use, as in "per month"."""
    name = str(unit).strip().lower()
    if not days_in(name):
        raise InputError(
            f"period_unit (--period-unit) must be year, month, week or day, or a multiple such as '2 weeks': "
            f"got {unit!r}."
        )
    return name.removesuffix("s") if name.isalpha() else name
