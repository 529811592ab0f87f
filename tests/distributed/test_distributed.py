"""Checks spread over executors, among them a real Dask cluster on the loopback interface."""

import json
import multiprocessing
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partialmethod

import pytest
from problems import endless, packing, pigeonhole, random_3_sat, wavy

import polyar as pa
from polyar.distributed import task
from polyar.engine import checker, policy


@pytest.fixture
def spread_at_once(monkeypatch):
    """Otherwise these small problems would be decided before any task started."""
    monkeypatch.setattr(policy, "EXECUTOR_WAITS", 0)
    monkeypatch.setattr(policy, "FIRST_TASK_SECONDS", 0.05)
    monkeypatch.setattr(policy, "OPENING_STARTS", 0)


@pytest.fixture
def executor_alone(spread_at_once, monkeypatch):
    """This machine makes its opening moves and no more, so only the tasks can decide."""
    opening = policy.METHODS[1]._replace(rules=[policy.Rule("the test says so", 0)])
    check = checker.Checker.check

    def remote_only(methods):
        return (opening, *methods[-2:]) if len(methods) > len(policy.METHODS) else methods

    monkeypatch.setattr(checker.Checker, "check", partialmethod(check, adapt=remote_only))


def problems():
    a, b = pa.bools("a b")
    yield wavy(7, -0.001), "unsat"
    yield wavy(7, 1e-6), "sat"
    yield [a | b, pa.implies(a, wavy(6, -0.001)[0]), pa.implies(b, wavy(6, -0.002)[0])], "unsat"


def assert_same_verdicts(executor):
    for formulas, expected in problems():
        result = pa.solve(formulas, executor=executor, timeout=100)
        assert result.status == pa.solve(formulas).status == expected
        assert result.stats.task_seconds and result.stats.decided_by == "executor"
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


def test_threads(executor_alone):
    with ThreadPoolExecutor(2) as executor:
        assert_same_verdicts(executor)


def test_processes(executor_alone):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert_same_verdicts(executor)


def test_the_problem_travels_once_for_each_worker(executor_alone):
    executor = Recorder()
    assert pa.solve(wavy(8, -0.001), executor=executor).status == "unsat"
    assert len(executor.calls) > 2 == sum(problem is not None for _, problem, *_ in executor.calls)
    assert task.solve_boxes("a key that no worker knows", None, pickle.dumps([]), 1, 0) is None


def test_cubes_are_split_and_carry_the_lemmas_of_other_tasks(executor_alone, monkeypatch):
    monkeypatch.setattr(policy, "FIRST_TASK_SECONDS", 0.01)
    monkeypatch.setattr(policy, "LONGEST_TASK_SECONDS", 0.02)
    executor = Recorder()
    result = pa.solve(packing(8, 7.9), backend="none", executor=executor, timeout=200)
    assert (result.status, result.stats.decided_by) == ("unsat", "executor")
    orders = [pickle.loads(order) for _, _, order, *_ in executor.calls]
    assert max(len(cube) for cube, _ in orders) > 1
    assert len(orders[-1][1]) > 20


@pytest.mark.parametrize("loses", [lambda number: False, lambda number: number % 3 == 0])
def test_no_cube_is_lost(executor_alone, monkeypatch, loses):
    monkeypatch.setattr(policy, "FIRST_TASK_SECONDS", 0.002)
    monkeypatch.setattr(policy, "LONGEST_TASK_SECONDS", 0.005)
    for seed in range(8):
        formulas, expected = random_3_sat(150, seed)
        formulas.append(pa.iff(pa.Bool("b1"), pa.Real("x", -2, 2) * pa.Real("y", -2, 2) > 1))
        assert pa.solve(formulas, backend="none", executor=Recorder(loses), timeout=100).status == expected


def test_a_lost_task_is_never_counted_as_refuted(executor_alone):
    assert pa.solve(wavy(7, 1e-6), executor=Recorder(lambda number: number < 6)).status == "sat"
    assert pa.solve(wavy(7, -0.001), executor=Recorder(lambda number: number % 2)).status == "unsat"


def test_a_broken_executor_leaves_the_check_to_this_machine(spread_at_once, caplog):
    assert pa.solve(wavy(9, -0.001), executor=Recorder(lambda number: True)).status == "unsat"
    assert "without the executor" in caplog.text


def test_what_no_task_can_finish_is_finished_here(spread_at_once, monkeypatch):
    monkeypatch.setattr(policy, "LONGEST_TASK_SECONDS", 0.05)
    x = pa.Real("x", 0, 1)
    with ThreadPoolExecutor(1) as executor:
        for formulas in (pigeonhole(8), [*pigeonhole(8), x * x > 0.5]):
            assert pa.solve(formulas, backend="none", executor=executor, timeout=100).status == "unsat"


@pytest.mark.parametrize("call", ["nthreads", "submit", "done", "result", "cancel"])
def test_an_executor_that_stalls_in_any_call_holds_nothing_up(call, spread_at_once):
    released = threading.Event()

    class Stalling:
        def __getattr__(self, name):
            answers = {"nthreads": {"worker": 1}, "submit": self, "done": call == "result"}
            return lambda *arguments: (name == call and released.wait(), answers.get(name))[1]

    try:
        assert pa.solve(wavy(8, -0.001), executor=Stalling()).status == "unsat"
        assert pa.solve(endless(), executor=Stalling(), timeout=1).reason == "timeout"
    finally:
        released.set()


def test_a_cluster_without_workers_leaves_the_check_to_this_machine(spread_at_once, polyar, tmp_path):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **options) as empty, Client(empty, set_as_default=False) as client:
        assert pa.solve(wavy(9, -0.001), executor=client, timeout=100).status == "unsat"
        (tmp_path / "in.smt2").write_text("(assert false)(check-sat)")
        assert polyar(tmp_path / "in.smt2", "--scheduler", empty.scheduler_address).stdout == "unsat\n"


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


def test_dask(cluster, executor_alone):
    assert_same_verdicts(cluster[0])
    assert pa.solve(endless(), executor=cluster[0], timeout=1).reason == "timeout"


def test_the_command_connects_to_dask(cluster, polyar, tmp_path):
    solver = pa.Solver()
    solver.add(endless())
    (tmp_path / "in.smt2").write_text(solver.to_smtlib())
    done = polyar(tmp_path / "in.smt2", "--scheduler", cluster[1], "--stats", "--timeout", "8")
    assert done.stdout == "unknown\n" and " s executor" in done.stderr


def test_ctrl_c_ends_the_command_while_dask_has_its_tasks(cluster, tmp_path):
    client, address, _ = cluster
    solver = pa.Solver()
    solver.add(endless())
    (tmp_path / "in.smt2").write_text(solver.to_smtlib())

    def clients_with_tasks(dask_scheduler):
        return {name for name, state in dask_scheduler.clients.items() if state.wants_what}

    command = [sys.executable, "-m", "polyar", tmp_path / "in.smt2", "--scheduler", address]
    with subprocess.Popen(command) as process:
        try:
            while not client.run_on_scheduler(clients_with_tasks) - {client.id}:
                assert process.poll() is None
                time.sleep(0.1)
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 130


def test_a_worker_is_killed_in_mid_run(cluster, executor_alone):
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


def test_a_scheduler_that_accepts_and_stalls_leaves_the_check_to_this_machine(polyar, tmp_path):
    (tmp_path / "in.smt2").write_text("(check-sat)")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        done = polyar(tmp_path / "in.smt2", "--scheduler", address, "--timeout", "5")
    assert done.stdout == "sat\n" and "going on locally" in done.stderr
