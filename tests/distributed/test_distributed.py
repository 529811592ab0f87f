"""Checks spread over executors, among them a real Dask cluster on the loopback interface."""

import json
import multiprocessing
import pickle
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from problems import endless, wavy

import polyar as pa
from polyar.distributed import coordinator, task
from polyar.engine import check


@pytest.fixture(autouse=True)
def spread_at_once(monkeypatch):
    """Otherwise these small problems would be decided before any task started."""
    monkeypatch.setattr(coordinator, "_LOCAL_SECONDS", 0)
    monkeypatch.setattr(coordinator, "_FIRST_BUDGET", 0.05)
    monkeypatch.setattr(check, "_EARLY_STARTS", 0)


def problems():
    a, b = pa.bools("a b")
    yield wavy(7, -0.001), "unsat"
    yield wavy(7, 1e-6), "sat"
    yield [a | b, pa.implies(a, wavy(6, -0.001)[0]), pa.implies(b, wavy(6, -0.002)[0])], "unsat"


def assert_same_verdicts(executor):
    for formulas, expected in problems():
        result = pa.solve(formulas, executor=executor, timeout=100)
        assert result.status == pa.solve(formulas).status == expected
        assert result.stats.task_seconds
        assert expected == "unsat" or result.model[pa.all_of(formulas)]


class Recorder:
    """Runs each task at once, or loses it."""

    _max_workers = 2

    def __init__(self, loses=lambda number: False):
        self.loses, self.calls = loses, []

    def submit(self, function, *arguments):
        self.calls.append(arguments)
        future = Future()
        if self.loses(len(self.calls)):
            future.set_exception(OSError("lost"))
        else:
            future.set_result(function(*arguments))
        return future


def test_threads():
    with ThreadPoolExecutor(2) as executor:
        assert_same_verdicts(executor)


def test_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert_same_verdicts(executor)


def test_the_problem_travels_once_for_each_worker():
    executor = Recorder()
    assert pa.solve(wavy(8, -0.001), executor=executor).status == "unsat"
    assert len(executor.calls) > 2 == sum(problem is not None for _, problem, *_ in executor.calls)
    assert task.solve_boxes("a key that no worker knows", None, pickle.dumps([]), 1, 0) is None


def test_a_lost_task_is_never_counted_as_refuted():
    assert pa.solve(wavy(7, 1e-6), executor=Recorder(lambda number: number < 6)).status == "sat"
    assert pa.solve(wavy(7, -0.001), executor=Recorder(lambda number: number % 2)).status == "unsat"


def test_a_broken_executor_leaves_the_check_to_this_machine(caplog):
    assert pa.solve(wavy(7, 1e-6), executor=Recorder(lambda number: True)).status == "sat"
    assert "without the executor" in caplog.text


def test_the_deadline_cancels_the_waiting_tasks():
    class Stuck:
        def submit(self, *arguments):
            futures.append(Future())
            return futures[-1]

    futures = []
    assert pa.solve(endless(), executor=Stuck(), timeout=1.5).reason == "timeout"
    assert futures and all(future.cancelled() for future in futures)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    from distributed import Client

    folder = tmp_path_factory.mktemp("dask")
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        folder / "address",
    ]

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *common]
        return subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    processes = [start("scheduler", "--port", "0")]
    processes += [
        start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", folder) for _ in range(2)
    ]
    try:
        for _ in range(600):
            if (folder / "address").exists():
                break
            time.sleep(0.1)
        with Client(scheduler_file=str(folder / "address"), timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, json.loads((folder / "address").read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask(cluster):
    assert_same_verdicts(cluster[0])
    assert pa.solve(endless(), executor=cluster[0], timeout=1).reason == "timeout"


def test_the_command_connects_to_dask(cluster, polyar, tmp_path):
    solver = pa.Solver()
    solver.add(wavy(9, -0.001))
    (tmp_path / "in.smt2").write_text(solver.to_smtlib())
    done = polyar(tmp_path / "in.smt2", "--scheduler", cluster[1], "--stats")
    assert done.stdout == "unsat\n" and "decided by executor" in done.stderr


def test_a_worker_is_killed_in_mid_run(cluster):
    client, _, workers = cluster

    class Saboteur:
        nthreads, submitted = client.nthreads, 0

        def submit(self, *arguments):
            self.submitted += 1
            if self.submitted == 6:
                threading.Timer(0.02, workers[0].kill).start()
            return client.submit(*arguments)

    assert pa.solve(wavy(9, -0.001), executor=Saboteur(), timeout=100).status == "unsat"
    assert workers[0].wait(10) < 0


def test_an_unreachable_scheduler_is_a_clear_error(polyar, tmp_path):
    (tmp_path / "in.smt2").write_text("(check-sat)")
    with socket.socket() as reserved:  # bound but not listening, so nothing else can be there
        reserved.bind(("127.0.0.1", 0))
        done = polyar(tmp_path / "in.smt2", "--scheduler", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert (
        done.returncode == 1
        and "cannot reach the Dask scheduler" in done.stderr
        and "Traceback" not in done.stderr
    )
