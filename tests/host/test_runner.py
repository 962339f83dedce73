"""A Dask cluster that cannot do the work is reported, and the work is resumed."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask
import pytest
from distributed import LocalCluster

from tiplan import InputError, on_progress
from tiplan.host import tasks as runner
from tiplan.host.tasks import executors, run_tasks
from tiplan.host.tasks.shared import Shared


@pytest.fixture
def empty_cluster():
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "1s"}),
        LocalCluster(n_workers=0, processes=False, silence_logs=60, **options) as cluster,
    ):
        yield cluster


def run(checkpoint, scheduler):
    tasks = {"one": os.getpid}
    return run_tasks(tasks, settings={}, checkpoint=checkpoint, workers=1, scheduler=scheduler)


@pytest.mark.parametrize("seconds", [-1, 3600], ids=["cut short", "whole"])
def test_each_task_of_a_batch_runs_once_and_keeps_its_name(monkeypatch, seconds):
    ran = []

    def square(number):
        ran.append(number)
        return number**2

    monkeypatch.setattr(runner, "local_processes", ThreadPoolExecutor)
    monkeypatch.setattr(runner, "_SECONDS_FOR_A_BATCH", seconds)
    tasks = {str(n): partial(square, n) for n in range(300)}
    results = run_tasks(tasks, settings={}, checkpoint=None, workers=2, scheduler=None)
    assert results == {str(n): n**2 for n in range(300)} and sorted(ran) == [*range(300)]


def test_a_cluster_without_workers_is_waited_for_and_then_given_up(empty_cluster, monkeypatch):
    told = []

    def lose_patience(message):
        told.append(message)
        monkeypatch.setattr(executors, "_SECONDS_WITHOUT_WORKERS", 0)

    with on_progress(lose_patience), pytest.raises(InputError, match=r"no workers.*resumes"):
        run(None, empty_cluster.scheduler_address)
    assert "has no workers; waiting" in told[0]


def test_a_lost_scheduler_is_named_and_the_work_resumes(empty_cluster, tmp_path):
    with (
        on_progress(lambda _: empty_cluster.sync(empty_cluster.scheduler.close)),
        pytest.raises(InputError, match=r"was lost.*the same command resumes"),
    ):
        run(tmp_path / "journal", empty_cluster.scheduler_address)
    assert run(tmp_path / "journal", None) == {"one": os.getpid()}


def test_a_worker_unpickles_what_tasks_share_only_once():
    shared = Shared(lambda number: number + 1)
    first, second = (pickle.loads(pickle.dumps(shared)) for _ in range(2))
    assert first is second and first(1) == shared(1) == 2
