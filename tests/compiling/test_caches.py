"""Compiled code is kept between processes. These run a small kernel of their own, in a copy of the package."""

import pickle
import sys

import pytest

from msmp_bayes.compiling.caches import discard_if_damaged
from tests.compiling.probes import CALLEE, GRAPH, START, copy_package, start

DIRECT = START + "print(scale(x, plan, 1)[0])"
IN_A_GRAPH = f"""{START}{GRAPH}
print(graph(scale)(x))
"""
WITH_A_HELPER = f"""{START}{GRAPH}
import pathlib, sys
from msmp_bayes.compiling.beside import compile_beside
from msmp_bayes.probe import compile_scale
sys.path.append(pathlib.Path("elsewhere"))
assert scale.awaits_compiling()
assert compile_beside(compile_scale).wait() == 0
assert not scale.awaits_compiling()
assert scale.machine_code().cache_hits == 1
print(graph(scale)(x))
"""


@pytest.fixture
def install(tmp_path):
    return copy_package(tmp_path)


def outcome(process):
    """The result, and whether the user was told of compiling."""
    out, errors = process.communicate()
    assert process.returncode == 0, errors
    return float(out), "Compiling the probe" in errors


def make_read_only(package):
    (package / "likelihood/kernel/__pycache__").touch()  # a file in the cache's place stops even the superuser


@pytest.mark.slow
def test_processes_that_start_together_share_one_cache_from_a_read_only_install(install):
    make_read_only(install)
    together = [outcome(process) for process in [start(install, DIRECT) for _ in range(3)]]
    assert {result for result, _ in together} == {14} and any(told for _, told in together)
    assert sum(told for _, told in together) == 1 or sys.platform == "win32"
    assert outcome(start(install, DIRECT)) == (14, False)


def test_it_works_where_no_cache_can_be_written(install):
    make_read_only(install)
    (install.parent / "home").touch()
    assert outcome(start(install, DIRECT)) == (14, True)


@pytest.mark.slow
def test_an_upgrade_of_a_callee_alone_is_never_answered_from_the_old_cache(install):
    """Another process compiles the kernel each time, though there is a Path on sys.path."""
    assert outcome(start(install, WITH_A_HELPER)) == (14, False)
    (install / "likelihood/kernel/callee.py").write_text(CALLEE.format(30.0))
    assert outcome(start(install, WITH_A_HELPER)) == (210, False)
    assert outcome(start(install, DIRECT)) == (210, False)


@pytest.mark.slow
def test_processes_fill_the_empty_caches_at_once_and_damaged_files_are_compiled_again(install):
    assert [outcome(process)[0] for process in [start(install, IN_A_GRAPH) for _ in range(2)]] == [14, 14]
    files = sorted(install.parent.rglob("*.nb[ic]"))
    assert {"__pycache__", "numba"} == {path.parent.name for path in files}
    for path in files:
        if path.suffix == ".nbc" or "_call" in path.name or "fgraph" in path.name:
            path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert outcome(start(install, IN_A_GRAPH)) == (14, True)
    assert outcome(start(install, DIRECT)) == (14, False)


@pytest.mark.parametrize(("suffix", "pickles"), [(".nbi", 2), (".nbc", 1)])
def test_a_cache_file_is_kept_only_if_it_is_whole(tmp_path, suffix, pickles):
    path, whole = tmp_path / f"kernel{suffix}", pickle.dumps(("0.68.1", b"code. " * 5), protocol=-1) * pickles
    for kept in range(len(whole) + 1):
        for content in (whole[:kept], whole[:kept].ljust(len(whole), b"\0")):
            path.write_bytes(content)
            assert discard_if_damaged(path) and path.exists() == (content == whole)
