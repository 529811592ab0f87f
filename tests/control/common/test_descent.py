"""The local optimisers, and the settings under which they run."""

import tracemalloc
from collections import deque
from itertools import islice

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from polyar.control.common.descent import InverseHessian, levenberg_marquardt, nonsmooth_bfgs
from polyar.control.common.numerics import numerics


def test_limited_memory_is_full_bfgs_while_the_steps_fit():
    rng, dense, limited = np.random.default_rng(0), InverseHessian(5), InverseHessian(1000)
    for moved in rng.normal(size=(12, 5)):
        turned = moved * rng.uniform(0.5, 9, 5)
        dense.update(moved, turned)
        limited.update(np.pad(moved, (0, 995)), np.pad(turned, (0, 995)))
    assert limited.times(np.ones(1000))[:5] == pytest.approx(dense.times(np.ones(5)))


def test_many_unknowns_need_no_square_matrix():
    rows, start = np.random.default_rng(0).normal(size=(5, 4000)), np.zeros(4000)

    def objective(x):
        return float(np.abs(rows @ x - 1).sum()), np.sign(rows @ x - 1) @ rows

    tracemalloc.start()
    try:
        descent = nonsmooth_bfgs(objective, start, start - 1, start + 1, InverseHessian(4000))
        fit = levenberg_marquardt(lambda x: (rows @ x - 1, rows), start, start - 1, start + 1)
        values = [deque(islice(steps, 60), 1)[0][1] for steps in (descent, fit)]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert max(values) < 1e-2 and peak < 4000**2


def test_calls_that_overlap_leave_the_threads_of_blas_as_they_were():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(limits=2, user_api="blas"), np.errstate():
        before, first, second = threads(), numerics(100), numerics(100)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() <= {1}
        second.__exit__(None, None, None)
        assert threads() == before
