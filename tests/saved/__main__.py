"""`python -m tests.saved` saves every fit, with its figures, in an archive named for this release's format.

Run it once, when the format changes. An archive that exists is never written again.
"""

import json
import tarfile
import tempfile
import warnings
from pathlib import Path

import msmp_bayes as mb
from tests.saved.figures import figures
from tests.saved.models import FITS


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


warnings.simplefilter("ignore", mb.FitWarning)
with tempfile.TemporaryDirectory() as folder:
    for name, make in FITS.items():
        print(name, flush=True)
        mb.save(make(), Path(folder, f"{name}.nc"))
        fit = mb.load(Path(folder, f"{name}.nc"))
        Path(folder, f"{name}.json").write_text(json.dumps(figures(fit)))
    with tarfile.open(Path(__file__).with_name(f"format_{fit.attrs['format_version']}.tar.xz"), "x:xz") as archive:
        for path in sorted(Path(folder).iterdir()):
            archive.add(path, path.name, filter=anonymous)
