"""A file that keeps finished fits: a header, then a line of JSON for each."""

import json
import os
from pathlib import Path
from typing import TypedDict

from msmp_bayes.errors import InputError

type Key = tuple[int, ...]


class Outcome(TypedDict, total=False):
    """Of one task: either a result or the reason for its failure."""

    result: object
    failure: str


class UnusableCheckpoint(InputError):
    """The file is not a checkpoint of this run."""


def open_checkpoint(path: Path, job: str, seed: int, any_seed: bool) -> tuple[int, dict[Key, Outcome]]:
    """Begin the file, or read it. Returns the seed of the run, and what it has finished."""
    way_out = "Remove it or choose another name. In the shell, add --overwrite."
    try:
        content = path.read_bytes() if path.exists() else b""
        whole = content[: content.rfind(b"\n") + 1]  # a last line without its end was cut short
        if not content:
            path.write_text(json.dumps({"job": job, "seed": seed}) + "\n")
            return seed, {}
        header, *records = map(json.loads, whole.splitlines())
        same = header["job"] == job and (any_seed or header["seed"] == seed)
        done = {tuple(record.pop("key")): record for record in records}
    except OSError as error:
        raise InputError(f"The checkpoint {path} cannot be used: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise UnusableCheckpoint(f"{path} is damaged or is not a checkpoint. {way_out}") from None
    if not same:
        raise UnusableCheckpoint(
            f"{path} is the checkpoint of a run with another model, data, seed or release. {way_out}"
        )
    os.truncate(path, len(whole))
    return header["seed"], done


def add_outcome(path: Path, key: Key, outcome: Outcome) -> None:
    with path.open("a") as file:
        file.write(json.dumps({"key": key, **outcome}) + "\n")
