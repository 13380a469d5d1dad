"""Run `msmp check` as a user would, and take the advice that it prints."""

import contextlib
import io
import json
import re
import shlex
from typing import NamedTuple

from msmp_bayes.cli import main

_ADVICE = re.compile(r"\((--(?:(?! \(--).)*?)\)(?: gives ([\d,.]+) animals?, ([\d,.]+) captures?|\.$)", re.MULTILINE)


class Advice(NamedTuple):
    flags: str
    counts: tuple | None  # the animals and captures that it promises


def check(words):
    """Return the facts of the data, or the text of the refusal."""
    printed, errors = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(errors):
        status = main(["check", "--json", *shlex.split(words)])
    assert status in (0, 2)
    return errors.getvalue() if status else json.loads(printed.getvalue())


def counts(facts):
    assert isinstance(facts, dict), facts
    return facts["animals"], facts["captures"]


def first_problem(refusal):
    return refusal.split("\n2. ")[0]


def advice_in(text):
    """Advice comes with its counts. If another problem prevents those, it still has an indented line of its own."""
    found = []
    for line in text.splitlines():
        for flags, animals, captures in _ADVICE.findall(line):
            if animals:
                found.append(Advice(flags, (float(animals.replace(",", "")), float(captures.replace(",", "")))))
            elif re.match(r" {3}\w", line):
                found.append(Advice(flags, None))
    return found


def take_all_advice(words):
    """Run each flag that is suggested, and hold it to what it promises. Return the counts that they lead to."""
    result = check(words)
    text = "\n".join(result["warnings"]) if isinstance(result, dict) else first_problem(result)
    reached = set()
    for advice in advice_in(text):
        then = check(f"{words} {advice.flags}")
        assert then != result, f"{advice.flags} changes nothing"
        if advice.counts:
            assert counts(_with_first_answers(f"{words} {advice.flags}", then)) == advice.counts, advice.flags
            reached.add(advice.counts)
    return reached


def _with_first_answers(words, result):
    while isinstance(result, str):
        words += " " + next(advice.flags for advice in advice_in(first_problem(result)) if advice.counts)
        result = check(words)
    return result
