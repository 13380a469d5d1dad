"""How a validation script fails when a figure falls short."""

import sys


def require(targets):
    """`targets` says for each, in words, whether it is met. All are printed before any shortfall ends the script."""
    for words, is_met in targets.items():
        print("met:   " if is_met else "SHORT: ", words)
    if short := [words for words, is_met in targets.items() if not is_met]:
        sys.exit(f"{len(short)} of {len(targets)} targets are not met.")
