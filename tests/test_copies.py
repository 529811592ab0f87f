"""Copies and pickles: independent of the original, whole, and no larger than they need be."""

import base64
import copy
import io
import pickle
from pathlib import Path

import numpy as np
import pytest

import polyar as pa
from polyar import control

x, y = pa.reals("x y", -2, 2)
COPIERS = {
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda item: pickle.loads(pickle.dumps(item)),
}


@pytest.fixture(params=COPIERS)
def copier(request):
    return COPIERS[request.param]


def test_a_copied_solver_has_a_stack_of_its_own(copier):
    solver = pa.Solver()
    solver.add(x > 0)
    solver.push()
    solver.check()
    other = copier(solver)
    other.add(x < 0)
    assert (solver.check().status, other.check().status) == ("sat", "unsat")
    other.pop()
    solver.pop()
    assert other.check().status == "sat"


def test_a_copied_list_of_models_goes_on_by_itself(copier):
    models = pa.Solver().models(over=[x > 0, y > 0])
    next(models)
    other = copier(models)
    assert len(list(other)) == len(list(models)) == 3 and other.complete and models.complete


def chain(rounds):
    solver, t = pa.Solver(), x
    for _ in range(rounds):
        t = t * 0.5 + y
        solver.add(t <= 5)
    return solver


@pytest.mark.parametrize(
    "holder",
    [lambda s: s, pa.Solver.check, lambda s: s.assertions, lambda s: np.array(s.assertions[::-1])],
    ids=["solver", "result", "list", "array"],
)
def test_a_pickle_grows_with_the_nodes_and_not_with_their_uses(holder):
    small, large = (len(pickle.dumps(holder(chain(rounds)))) for rounds in (100, 500))
    assert large < 6 * small


def test_sharing_survives():
    solver = chain(50)
    other, last = pickle.loads(pickle.dumps((solver, solver.assertions[-1].args[0])))
    terms = [formula.args[0] for formula in other.assertions]
    assert last is terms[-1] and last.args[0].args[1] is terms[-2]


def test_depth_is_no_limit():
    deep = x
    for _ in range(5000):
        deep = deep + y
    assert pa.Model({x: 1, y: 2})[pickle.loads(pickle.dumps(deep))] == 10_001


def test_picklers_that_take_turns_do_not_mix_their_terms():
    terms = [formula.args[0] for formula in chain(12).assertions]
    streams = [io.BytesIO(), io.BytesIO()]
    picklers, written = [pickle.Pickler(stream) for stream in streams], [[], []]
    for term, turn in zip(terms, [0, 0, 1, 0, 0, 1, 1, 0, 1, 1, 1, 0], strict=True):
        picklers[turn].dump(term)
        written[turn].append(repr(term))
    assert repr(pickle.loads(pickle.dumps(terms[3]))) == repr(terms[3])
    for stream, texts in zip(streams, written, strict=True):
        reader = pickle.Unpickler(io.BytesIO(stream.getvalue()))
        assert [repr(reader.load()) for _ in texts] == texts


def test_a_core_still_names_its_assumptions(copier):
    solver = pa.Solver()
    solver.add(x > 1, name="right")
    result = solver.check(x * x < 1, y > 0)
    assert result.core == ["right", x * x < 1]
    assert "assumed: x*x < 1" in copier(result).explain()


PLANT = [[0, 1], [0, 0]], [0, 1], np.eye(2)
DESIGNS = {
    "feedback": lambda: control.static_output_feedback(*PLANT, constraints=lambda K: K[0, 0] < -1),
    "impossible": lambda: control.static_output_feedback(*PLANT, max_nonzero=1),
    "sparsest": lambda: control.sparsest_gain(*PLANT),
    "fastest": lambda: control.best_decay_rate(*PLANT, bounds=(-4, 4), gap=0.1),
    "switching": lambda: control.switching_signal(
        [[[0, 1], [-1, 0]]], [1, 0], lambda x: x[1] < -0.9, [([2, 2], [3, 3])], steps=2
    ),
}


@pytest.mark.parametrize("kind", DESIGNS)
def test_control_results(kind, copier, tmp_path):
    result = DESIGNS[kind]()
    other = copier(result)
    assert repr(other) == repr(result) and result.status != "unknown"
    assert len(other.plot(tmp_path / "copy.png").lines) == len(result.plot(tmp_path / "own.png").lines)


def test_format_1_opens():
    """The file holds what the first release wrote for these objects."""
    stored = pickle.loads(base64.b64decode((Path(__file__).parent / "format_1.pickle.b64").read_text()))
    assert stored["solver"].check(x < 0).status == "unsat" and len(list(stored["models"])) == 3
    assert stored["result"].model[x * x] == 2
    assert stored["plant"].A.tolist() == [[0, 1], [0, 0]] and stored["lyapunov"].status == "proved"
    assert stored["robust"].counterexample.keys() == {"x"}
    assert stored["feedback"].reason == "timeout" and stored["feedback"].plot(ax=None).lines


def test_lists_and_optima_of_format_2_go_on():
    """The file holds what the second release wrote, after one model and one solution had been taken."""
    stored = pickle.loads(base64.b64decode((Path(__file__).parent / "format_2_lists.pickle.b64").read_text()))
    assert len(list(stored["models"])) == 3 and stored["models"].complete
    assert len(list(stored["solutions"])) == 1 and stored["solutions"].complete
    assert stored["optimum"].status == "unsat" and stored["optimum"].core == ["n"]
