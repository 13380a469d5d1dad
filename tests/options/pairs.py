"""Every pair of documented options, fitted or clearly refused: python -m tests.options.pairs [SEED [CASE ...]]"""

import random
import sys
import tempfile
import time
import traceback
from itertools import combinations
from pathlib import Path

from tests.options.cases import HEADINGS, go_through, is_refused

OPTIONS = [(heading, option) for heading, options in HEADINGS.items() for option in options]
PAIRS = [(first, second) for first, second in combinations(OPTIONS, 2) if first[0] != second[0]]
MOST_OPTIONS = 11  # in one case. With more, a fit takes far longer


def pairs_of(options):
    return set(combinations(sorted(options, key=OPTIONS.index), 2))


def grown(pair, wanted, refused, rng):
    """A case with this pair, and with as many of the wanted pairs as the factory accepts beside it."""
    chosen = list(pair)
    while len(chosen) < MOST_OPTIONS:
        others = [o for o in OPTIONS if o[0] not in dict(chosen) and not pairs_of([*chosen, o]) & refused]
        rng.shuffle(others)
        best = max(others, key=lambda option: len(pairs_of([*chosen, option]) & wanted), default=None)
        if best is None or pairs_of([*chosen, best]) & wanted == pairs_of(chosen) & wanted:
            break
        chosen.append(best)
    while len(chosen) > len(pair) and is_refused(dict(chosen)):
        chosen.pop()
    return chosen


def covering_cases(rng):
    refused = {pair for pair in PAIRS if is_refused(dict(pair))}
    wanted, cases = set(PAIRS) - refused, []
    for pair in PAIRS:
        if pair in wanted:
            chosen = grown(pair, wanted, refused, rng)
            wanted -= pairs_of(chosen)
            cases.append(dict(chosen))
    print(f"{len(PAIRS)} pairs: {len(refused)} are refused, and {len(cases)} cases have the rest", flush=True)
    return cases


def main(seed=1, *numbers):
    cases, failures = covering_cases(random.Random(int(seed))), 0
    for number in map(int, numbers) if numbers else range(len(cases)):
        start = time.perf_counter()
        with tempfile.TemporaryDirectory() as folder:
            try:
                go_through(cases[number], Path(folder))
            except Exception:
                failures += 1
                print("FAILED", traceback.format_exc(limit=-3))
        print(f"case {number}, {time.perf_counter() - start:.0f} s: {cases[number]}", flush=True)
    sys.exit(f"{failures} cases failed" if failures else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
