"""`msmp analyse` on the public data sets: python -m tests.validation.field OUT [NAME...]. It needs MSMP_SHARED."""

import json
import subprocess
import sys
import time
from pathlib import Path

from tests.shared import shared
from tests.validation.targets import require

ARGUMENTS = {
    "hares": "classic/hare.csv --occasions one",
    "red knots": "stopover/red_knots.csv --occasions one --occasion-days 7 --scans stopover/red_knot_scans.csv",
    "released frogs": "released_frogs/70556_capture.csv --surveys released_frogs/70556_survey.csv "
    "--releases released_frogs/70556_translocation.csv",
    "frogs 54188": "field/frogs_54188_captures.csv --surveys field/frogs_54188_surveys.csv",
    "right whales": "field/right_whales.csv",
    "dolphins": "mark/dolphins.inp --occasions 5,5,10,5,3",
    "frogs 50783": "field/frogs_50783_captures.csv --surveys field/frogs_50783_surveys.csv",
    "boreal toads": "field/boreal_toads.csv",
    "female salamanders": "salamanders/females_*.txt",
    "male salamanders": "salamanders/males_*.txt --surveys salamanders/male_surveys.csv",
}


def words_of(arguments):
    for word in arguments.split():
        yield from sorted(map(str, shared("data").glob(word))) if "/" in word else [word]


def main(out, *names):
    met = {}
    for name in names or ARGUMENTS:
        folder, start = Path(out, name), time.perf_counter()
        command = [sys.executable, "-m", "msmp_bayes", "analyse", *words_of(ARGUMENTS[name]), "--seed", "1"]
        subprocess.run([*command, "--out", folder, "--overwrite"], check=True, capture_output=True)
        summary = json.loads((folder / "summary.json").read_text())
        figures = [f"{key} {summary[key]:.4g}" for key in ("max_rhat", "min_ess_bulk", "min_ess_tail", "divergences")]
        print(name, *figures, summary["verdict"]["kind"], f"{time.perf_counter() - start:.0f} s", sep="; ", flush=True)
        met[f"{name}: converged"] = summary["verdict"]["kind"] != "not converged"
    require(met)


if __name__ == "__main__":
    main(*sys.argv[1:])
