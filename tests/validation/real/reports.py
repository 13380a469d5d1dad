"""The length of the reports of real studies: python -m tests.validation.real.reports OUT [NAME...]

It needs MSMP_SHARED and Chromium. A fit that OUT has already is not made again, but its report is. Each is printed to
OUT/NAME/report.pdf, which has no appendix while its sections are closed.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.validation.real.field import ARGUMENTS, words_of
from tests.validation.targets import require

MOST_WORDS = 1200
MOST_PAGES = 4
COMMANDS = {
    "demo": "demo",
    "toads": f"analyse {ARGUMENTS['boreal toads']}",
    "frogs1": f"analyse {ARGUMENTS['frogs 50783']}",
    "frogs2": f"analyse {ARGUMENTS['frogs 54188']}",
    "whales": "analyse right_whales/sightings.csv --known right_whales/known.csv",
    "knots": f"analyse {ARGUMENTS['red knots']}",
    "hares": f"analyse {ARGUMENTS['hares']}",
    "dippers": "fit classic/dipper.csv --model cjs --survival ~period",
}


def msmp(*words):
    done = subprocess.run([sys.executable, "-m", "msmp_bayes", *map(str, words)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def measured(page, report):
    """Return the words before the appendix, with those of the table, and the printed pages."""
    page.goto(report.resolve().as_uri())
    printed = page.pdf(path=report.with_suffix(".pdf"), format="A4", print_background=True)
    return len(page.inner_text("main").split()), len(re.findall(rb"/Type\s*/Page\b", printed))


def main(out, *names):
    met = {}
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for name in names or COMMANDS:
            folder = Path(out, name)
            if (folder / "summary.json").exists():
                msmp("report", folder, "--overwrite")
            else:
                seed = [] if name == "demo" else ["--seed", "1"]
                msmp(*words_of(COMMANDS[name]), *seed, "--out", folder)
            words, pages = measured(page, folder / "report.html")
            met[f"{name}: {words} words on {pages} pages"] = words <= MOST_WORDS and pages <= MOST_PAGES
    require(met)


if __name__ == "__main__":
    main(*sys.argv[1:])
