"""Workers that die, schedulers that are lost, and parents that are killed."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from functools import partial

import psutil
import pytest
from distributed import Client, LocalCluster

from msmp_bayes.inference.executors import Runner

SURVIVORS = {(number,): number for number in (0, 1, 3, 4, 5)}


def tasks(fatal=(2,)):
    def task(number, rng):
        return os._exit(1) if number in fatal else number

    return {(number,): partial(task, number) for number in range(6)}


@contextmanager
def loopback_cluster():
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "allowed_failures": 0}
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        yield cluster


def test_a_fit_that_kills_its_worker_fails_alone_and_is_tried_again_on_resuming(tmp_path):
    with Runner(1, tmp_path / "run", "", 1, False) as runner:
        results, failures = runner.run(tasks(), "")
    assert results == SURVIVORS and list(failures) == [(2,)] and "worker process died" in failures[2,]
    with Runner(0, tmp_path / "run", "", 1, False) as runner:
        assert runner.run(tasks(fatal=(0, 1, 3, 4, 5)), "") == (SURVIVORS | {(2,): 2}, {})


@pytest.mark.slow
def test_if_every_worker_dies_the_run_ends_with_one_line():
    with Runner(1, None, "", 1, False) as runner, pytest.raises(OSError, match="Every worker process died"):
        runner.run(tasks(fatal=range(6)), "")


@pytest.mark.slow
def test_on_dask_the_other_fits_go_on():
    with loopback_cluster() as cluster, Client(cluster) as client, Runner(client, None, "", 1, False) as runner:
        results, failures = runner.run(tasks(), "")
    assert results == SURVIVORS and list(failures) == [(2,)]


@pytest.mark.slow
def test_a_lost_scheduler_is_one_line_and_the_finished_fits_are_kept(tmp_path):
    checkpoint, waiting = tmp_path / "run", {(0,): lambda rng: 0}
    with loopback_cluster() as cluster, Runner(cluster.scheduler_address, checkpoint, "", 1, False) as runner:
        runner.run(waiting, "")
        threading.Timer(0.5, cluster.sync, [cluster.scheduler.close]).start()
        with pytest.raises(OSError, match=r"scheduler were lost.*keeps 1 finished fit"):
            runner.run(waiting | {(1,): lambda rng: time.sleep(5)}, "")


PARENT = """
import os, time
from msmp_bayes.inference.executors import Runner

def task(rng):
    print(os.getpid(), os.environ["VECLIB_MAXIMUM_THREADS"], flush=True)
    time.sleep(600)

with Runner(1, None, "", 1, False) as runner:
    runner.run({(0,): task}, "")
"""


def test_a_worker_ends_when_its_parent_is_killed():
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        pid, threads = map(int, parent.stdout.readline().split())
        worker = psutil.Process(pid)
        parent.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))
    try:
        for _ in range(300):
            if not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE:
                break
            time.sleep(0.1)
        else:
            worker.kill()
            pytest.fail("the worker outlived its parent")
    except psutil.NoSuchProcess:
        pass
    assert threads == 1
