import subprocess
import sys

import pytest

from msmp_bayes.cli import main


@pytest.mark.parametrize(
    "flags, message",
    [
        (["--occasions", "2,2"], "adds up to 4"),
        (["--occasions", "3", "--capture", "~ rain"], "cannot depend on 'rain'"),
        (["--occasions", "3", "--N", "DiscreteUniform(0, 2)"], "upper bound"),
        (["--occasions", "3", "--N", "open('x')"], "is not one of NegativeBinomial"),
        (["--occasions", "3", "--draws", "0"], "draws must be"),
    ],
)
def test_bad_input_exits_with_status_2(flags, message, tmp_path, capsys):
    (tmp_path / "a.csv").write_text("ch,freq\n011,3\n110,2\n")
    assert main(["fit", str(tmp_path / "a.csv"), *flags, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err


def test_reading_data_does_not_import_pymc(tmp_path):
    (tmp_path / "a.csv").write_text("ch,freq\n011,3\n")
    code = (
        "import sys; from msmp_bayes.cli import main; assert main(sys.argv[1:]) == 0; "
        "assert not {'pymc', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, "check", tmp_path / "a.csv", "--occasions", "3"], check=True)


@pytest.mark.parametrize("existing", ["out/summary.json", "out"])
def test_the_folder_is_checked_before_sampling(existing, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("msmp_bayes.sample", lambda *args, **kwargs: pytest.fail("sampled"))
    (tmp_path / existing).parent.mkdir(exist_ok=True)
    (tmp_path / existing).write_text("earlier")
    (tmp_path / "a.csv").write_text("ch,freq\n011,3\n")
    assert main(["fit", "a.csv", "--occasions", "3", "--out", "out"]) == 2
    assert "--out" in capsys.readouterr().err and (tmp_path / existing).read_text() == "earlier"
