"""`python -m tests.saved` saves every fit, with its figures, in an archive named for this release's format.

Run it when the format changes, or a kind of fit is added. A fit that the archive has is never written again.
"""

import json
import tarfile
import tempfile
import warnings
from pathlib import Path

import msmp_bayes as mb
from msmp_bayes.fit.record import FORMAT_VERSION
from tests.saved.figures import figures
from tests.saved.models import FITS


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


warnings.simplefilter("ignore", mb.FitWarning)
target = Path(__file__).with_name(f"format_{FORMAT_VERSION}.tar.xz")
with tempfile.TemporaryDirectory() as folder:
    if target.exists():
        with tarfile.open(target) as archive:
            archive.extractall(folder, filter="data")
    for name in (name for name in FITS if not Path(folder, f"{name}.nc").exists()):
        print(name, flush=True)
        mb.save(FITS[name](), Path(folder, f"{name}.nc"))
        Path(folder, f"{name}.json").write_text(json.dumps(figures(mb.load(Path(folder, f"{name}.nc")))))
    with tarfile.open(target, "w:xz") as archive:
        for path in sorted(Path(folder).iterdir()):
            archive.add(path, path.name, filter=anonymous)
