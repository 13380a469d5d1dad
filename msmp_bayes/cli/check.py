"""`msmp check`."""

import json
from argparse import Namespace

from msmp_bayes.data.captures import Captures
from msmp_bayes.data.reading import read_captures


def read_data(arguments: Namespace) -> Captures:
    return read_captures(arguments.files, surveys=arguments.surveys, occasions=arguments.occasions)


def run(arguments: Namespace) -> None:
    data = read_data(arguments)
    facts = {"animals": data.animals, "captures": data.captures, "occasions": data.occasions, "states": data.states}
    print(json.dumps(facts | {"caught_per_period": data.caught_per_period.tolist()}) if arguments.json else data)
