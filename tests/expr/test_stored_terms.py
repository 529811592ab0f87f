"""The second release wrote the stored file, which has every kind of number, function and quantifier."""

import base64
import math
import pickle
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

import polyar as pa

x, y = pa.reals("x y", -2, 2)
DATA = base64.b64decode((Path(__file__).parent / "format_2_terms.pickle.b64").read_text())


@pytest.fixture(params=["as stored", "stored again"])
def stored(request):
    opened = pickle.loads(DATA)
    return opened if request.param == "as stored" else pickle.loads(pickle.dumps(opened))


def test_numbers_are_still_exact(stored):
    numbers = stored["numbers"]
    u, v = numbers["system"]
    assert numbers["rational"] == Fraction(1, 4) and numbers["algebraic"] ** 2 == 2
    assert isinstance(u, pa.Root) and u**5 + u * v + v**3 == 1
    assert pa.Model({x: numbers["transcendental"]})[pa.cos(x) == x]
    assert numbers["sine"] == pa.Model({})[pa.sin(1)]
    assert numbers["mixed"] - u == numbers["algebraic"] * numbers["sine"]


def test_functions_keep_their_values(stored):
    expected = {
        name: getattr(math, name)(0.5) for name in "sqrt exp log sin cos tan tanh asin acos atan".split()
    }
    expected |= {
        "atan2": math.atan2(0.5, -2),
        "pi": math.pi,
        "power": 0.5 ** (1 / 3),
        "exponential": 2**0.5,
        "quotient": -0.25,
        "floor": 3,
        "abs": 2,
        "polynomial": 0.5,
        "irrational": 0.5**0.5 + 0.7390851332151607,
    }
    model = pa.Model({x: 0.5, y: -2, pa.Int("n", 0, 9): 7})
    assert {name: float(model[term]) for name, term in stored["functions"].items()} == pytest.approx(expected)


def test_quantifiers_keep_their_meaning(stored):
    sentence, result = stored["sentence"], stored["quantified"]
    assert result.model[sentence] and result.model[x] ** 2 >= 2
    assert pa.solve(sentence, x < 1.42, timeout=30).status == "sat"
    assert pa.solve(sentence, x < 1.41, timeout=30).status == "unsat"


def test_total_division_and_arrays(stored):
    assert all(stored["total_model"][stored["total"]])
    assert pa.solve(stored["matrix"] > 1).status == "unsat"


def test_exact_is_the_function_although_a_package_has_its_name():
    program = """
import importlib, pickle, pkgutil, sys
import polyar as pa
pickle.loads(sys.stdin.buffer.read())
for module in pkgutil.iter_modules(importlib.import_module("polyar.exact").__path__, "polyar.exact."):
    importlib.import_module(module.name)
from polyar import exact
print(pa.exact(0.1), exact(0.5))
"""
    done = subprocess.run([sys.executable, "-c", program], input=DATA, capture_output=True, check=True)
    assert done.stdout.split() == [b"1/10", b"1/2"]
