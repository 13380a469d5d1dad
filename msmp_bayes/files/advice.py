"""Try the remedies of a refusal or a warning, and word those that work with the counts that they give.

A reading stops at its first problem. To find the next, the adviser takes the first remedy that works and reads again.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from msmp_bayes.data.captures import Captures
from msmp_bayes.data.endings import FOUND_DEAD
from msmp_bayes.data.faults import Options, Refusal, Remedy
from msmp_bayes.errors import InputError, counted
from msmp_bayes.files.account.outcome import is_plausible
from msmp_bayes.files.flags import combined, written
from msmp_bayes.files.opening import TABLES, Files
from msmp_bayes.files.study import Attempt, attempt

# Large files get fewer trials, so that their refusals are still quick.
_CELLS_TO_READ = 50_000_000
_FEWEST_TRIALS, _MOST_TRIALS = 8, 150


class _Problem(NamedTuple):
    error: InputError
    answers_before: Options  # the remedies that were taken to get as far as this problem


class _Route(NamedTuple):
    """The problems that a reading meets if each gets its first answer that works, and where that ends."""

    problems: list[_Problem]
    answers: Options
    end: Attempt | None  # None if the trials ran out

    @property
    def data(self) -> Captures | None:
        return self.end.result if self.end and isinstance(self.end.result, Captures) else None


class Adviser:
    """`first` is the attempt with the user's own `options`."""

    def __init__(self, files: Files, options: Options, first: Attempt) -> None:
        self._files = files
        self._options = {name: value for name, value in options.items() if name not in TABLES}
        self._first = first
        self._attempts = {_key({}): first}

    def full_refusal(self) -> InputError:
        """Return an error that lists every problem that can be found, each with its remedies."""
        route = self._route({}, ())
        problems = [*route.problems, *self._hidden_problems(route)]
        texts = [self._described(problem, route) for problem in problems]
        if len(texts) > 1:
            texts = [f"The data have {len(texts)} problems.", *(f"{i}. {text}" for i, text in enumerate(texts, 1))]
            if route.data:
                texts.append("Give one answer to each. Every count assumes the first answer that works for the others.")
        first = problems[0].error
        return (type(first) if isinstance(first, Refusal) else InputError)("\n".join(texts))

    def with_advice(self, warning: str, remedies: Iterable[Remedy]) -> str:
        """Add to a warning those of its remedies with which the files can be read."""
        routes = [(remedy, self._route(remedy.options, ())) for remedy in remedies]
        sentences = [_sentence(remedy, route) for remedy, route in routes if route.data and not route.problems]
        return " ".join([warning, *sentences])

    def _attempt(self, answers: Options) -> Attempt | None:
        most = min(max(_CELLS_TO_READ // (self._files.cells + 1), _FEWEST_TRIALS), _MOST_TRIALS)
        if _key(answers) not in self._attempts and len(self._attempts) <= most:
            self._attempts[_key(answers)] = attempt(self._files, combined(self._options, answers))
        return self._attempts.get(_key(answers))

    def _route(self, answers: Options, met: Sequence[str]) -> _Route:
        """Go on from these answers. `met` are the problems that they should have settled."""
        end = self._attempt(answers)
        if end is None or isinstance(end.result, Captures):
            return _Route([], answers, end)
        problem = _Problem(end.result, answers)
        furthest = _Route([], answers, end)
        if str(problem.error) not in met:
            for remedy in _remedies_of(problem):
                onward = self._route_with(remedy, problem, met)
                if onward and (onward.data or furthest.end is end):
                    furthest = onward
                if furthest.data:
                    break
        return furthest._replace(problems=[problem, *furthest.problems])

    def _route_with(self, remedy: Remedy, problem: _Problem, met: Sequence[str]) -> _Route | None:
        """Return the route that follows a remedy, or None if the remedy does not work."""
        met = [*met, str(problem.error)]
        route = self._route(combined(problem.answers_before, remedy.options), met)
        if remedy.is_guess:
            return route if route.data and is_plausible(route.data) else None
        if route.problems and str(route.problems[0].error) in met:
            return None
        return route

    def _hidden_problems(self, route: _Route) -> list[_Problem]:
        """Once `skip_faulty` is an answer, later faults of rows no longer stop the reading. Return those."""
        if route.end is None or self._first.context.skip_faulty:
            return []
        listed = [problem.error for problem in route.problems if isinstance(problem.error, Refusal)]
        hidden = [fault for fault in route.end.context.set_aside if not any(map(fault.shares_rows_with, listed))]
        return [_Problem(fault, route.answers) for fault in hidden]

    def _described(self, problem: _Problem, listed: _Route) -> str:
        """Word a problem with its remedies. One may lead to a problem that the `listed` route does not meet."""
        lines = [str(problem.error)]
        texts = [str(other.error) for other in listed.problems]
        still_to_come = len(texts) - texts.index(lines[0]) - 1 if lines[0] in texts else 0
        for remedy in _remedies_of(problem):
            route = self._route_with(remedy, problem, ())
            if route is None:
                continue
            lines.append(f"   {_sentence(remedy, route)}")
            unlisted = [other.error for other in route.problems if str(other.error) not in texts]
            is_harder = len(route.problems) > still_to_come or (listed.data and not route.data)
            if unlisted and is_harder:
                lines.append(f"      That leaves another problem: {unlisted[0]}")
        return "\n".join(lines)


def _key(answers: Options) -> str:
    return repr(sorted(answers.items()))


def _remedies_of(problem: _Problem) -> Sequence[Remedy]:
    return problem.error.remedies if isinstance(problem.error, Refusal) else ()


def _sentence(remedy: Remedy, route: _Route) -> str:
    advice = f"{remedy.condition}: {written(remedy.options)}"
    if route.data:
        return f"{advice} gives {_counts(route.data)}."
    return f"{advice}." if route.problems else f"{advice}, which was not tried."


def _counts(data: Captures) -> str:
    """Return the counts by which a user can tell a right reading from a wrong one."""
    parts = [
        counted(data.animals, "animal"),
        counted(data.captures, "capture"),
        counted(sum(data.occasions), "occasion"),
    ]
    for number, noun in ((len(data.periods), "period"), (len(data.states), "state"), (len(data.groups), "group")):
        if number > 1:
            parts.append(counted(number, noun))
    if data.lost.any():
        parts.append(f"{data.freq @ data.lost:,.10g} lost on capture")
    if data.roster.known is not None:
        deaths = data.freq[data.roster.period_endings.tail == FOUND_DEAD].sum()
        parts.append(f"{counted(deaths, 'death')} within the study")
    return ", ".join(parts)
