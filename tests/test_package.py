import importlib
import inspect
import re
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import numpy as np
import pytest
from packaging.version import Version

import msmp_bayes as mb
from msmp_bayes.cli import main
from msmp_bayes.cli.arguments import MODELS
from msmp_bayes.model.stating.variants import VARIANTS
from tests.validation.installs import lowest_versions

ROOT = Path(__file__).parents[1]


def public_things():
    """Each public function and class, and the methods of those classes."""
    for name in mb.__all__:
        thing = getattr(mb, name)
        yield name, thing
        if inspect.isclass(thing) and not issubclass(thing, Exception):
            methods = inspect.getmembers(thing, inspect.isroutine)
            yield from ((f"{name}.{own}", member) for own, member in methods if own[0] != "_" and callable(member))


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("msmp_bayes", exclude_type_checking_imports=True, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports) > 100


def test_the_reference_lists_every_public_name_and_each_has_a_docstring():
    listed = re.findall(r"^\.\. auto\w+:: (\w+)", (ROOT / "docs/api.rst").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(mb.__all__)
    assert not [name for name, thing in public_things() if not inspect.getdoc(thing)]


def test_ci_tests_a_version_of_each_dependency_at_or_above_its_lower_bound():
    lines = (ROOT / ".ci/constraints.txt").read_text().lower().splitlines()
    tested = dict(line.split("==") for line in lines if "==" in line)
    lowest = dict(line.split("==") for line in lowest_versions())
    assert "pymc" in lowest and not [name for name in lowest if Version(tested[name]) < Version(lowest[name])]


@pytest.mark.parametrize("script", sorted((ROOT / "tests/validation").rglob("[!_]*.py")), ids=lambda path: path.stem)
def test_every_validation_script_can_be_imported(script):
    name = ".".join(script.relative_to(ROOT).with_suffix("").parts)
    assert importlib.import_module(name).__file__ == str(script)


def test_the_citation_names_this_version():
    assert f"\nversion: {mb.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_links_between_pages_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"]\((?!http|#)([^)#]+)", page.read_text("utf-8"))]
    assert links and not [(page.name, link) for page, link in links if not (page.parent / link).exists()]


def test_a_missing_extra_gives_the_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(mb.InputError, match=re.escape('pip install ".[dask]"')):
        mb.bootstrap(mb.closed(mb.Captures.from_histories(["110", "011"], [3], freq=[9, 8])), executor="tcp://")


@pytest.mark.parametrize("study", ["ponds", "untidy"])
def test_the_example_files_hold_the_example_study_and_replace_nothing(tmp_path, study):
    captures, surveys = mb.example_files(tmp_path, study=study)
    with pytest.warns(mb.DataWarning):
        data = mb.read_captures(captures, surveys=surveys, merge_similar=True, states=["old pond", "new pond"])
    truth = mb.example_study(study).data
    assert (data.periods, data.occasions) == (truth.periods, truth.occasions)
    assert sorted(data.histories.tolist()) == sorted(np.repeat(truth.histories, truth.freq.astype(int), 0).tolist())
    assert mb.example_files(tmp_path, study=study) == [captures, surveys]
    surveys.write_text("mine")
    with pytest.raises(mb.InputError, match="differs"):
        mb.example_files(tmp_path, study=study)
    assert surveys.read_text() == "mine"


@pytest.mark.slow
def test_the_setup_check(capsys):
    assert main(["setup"]) == 0
    assert capsys.readouterr().out.count("\nok ") == 4


def test_the_command_offers_every_named_model():
    assert list(MODELS) == list(VARIANTS)
    assert all(callable(getattr(mb, "stopover_model" if name == "stopover" else name)) for name in MODELS)


def test_no_public_argument_is_typed_any():
    callables = [thing for _, thing in public_things() if not (inspect.isclass(thing) and issubclass(thing, Exception))]
    annotations = [
        str(parameter.annotation)
        for thing in callables
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name != "self"
    ]
    assert annotations and not [text for text in annotations if re.search(r"\bAny\b|_empty", text)]
