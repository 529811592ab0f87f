"""NumPy's functions on terms, against the same functions on numbers."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

import polyar as pa

K = pa.matrix("k", (3, 3))
VALUES = np.array([[1.5, 0.25, -1], [0.5, 2, 3], [-0.75, 1, 0.125]])
AT = pa.Model(dict(zip(K.flat, VALUES.flat, strict=True)))
ON_ANY_ARRAY = {
    "var": np.var,
    "var by rows": lambda a: np.var(a, axis=1, ddof=1),
    "std": np.std,
    "std by columns": lambda a: a.std(axis=0),
    "mean": np.mean,
    "average": lambda a: np.average(a[0], weights=[1, 2, 4]),
    "vdot": lambda a: np.vdot(a, a.T),
    "vecdot": lambda a: np.vecdot(a[0], a[1]),
    "conj": np.conj,
    "cross": lambda a: np.cross(a[0], a[1]),
    "kron": lambda a: np.kron(a, np.eye(2)),
    "einsum": lambda a: np.einsum("ij,jk", a, a),
    "convolve": lambda a: np.convolve(a[0], a[1]),
    "polyval": lambda a: np.polyval(a[0], a[1, 1]),
    "cumsum": np.cumsum,
    "diff": np.diff,
    "norm": np.linalg.norm,
    "matrix_power": lambda a: np.linalg.matrix_power(a, 3),
    "det of a block": lambda a: np.linalg.det(np.block([[a[0, 0], 1], [0.5, a[1, 1]]])),
}
ON_ARRAYS_OF_POLYAR = {
    "det": np.linalg.det,
    "det of a closed loop": lambda a: np.linalg.det(VALUES + VALUES @ a),
    "inv": np.linalg.inv,
    "solve": lambda a: np.linalg.solve(a, [1, 2, 3]),
    "solve by keywords": lambda a: np.linalg.solve(b=a[0], a=a),
    "solve for a matrix": lambda a: np.linalg.solve(VALUES.T, a),
    "negative power": lambda a: np.linalg.matrix_power(a, -2),
    "poly": np.poly,
    "poly of roots": lambda a: np.poly(a[0]),
    "max": np.max,
    "min by rows": lambda a: a.min(axis=1),
    "ptp": np.ptp,
    "clip": lambda a: np.clip(a, 0, 1),
}


def assert_same(function, terms):
    assert np.array(AT[function(terms)], float) == pytest.approx(function(VALUES))


@pytest.mark.parametrize("name", ON_ANY_ARRAY)
def test_functions_of_any_array(name):
    assert_same(ON_ANY_ARRAY[name], K)
    assert_same(ON_ANY_ARRAY[name], np.array(K.tolist()))


@pytest.mark.parametrize("name", ON_ARRAYS_OF_POLYAR)
def test_functions_of_polyars_arrays(name):
    assert_same(ON_ARRAYS_OF_POLYAR[name], K)


def test_functions_of_lists():
    assert AT[np.var(list(K[0]))] == AT[np.std(list(K[0]))] ** 2 == Fraction(25, 24)


@pytest.mark.parametrize("size", range(5))
def test_the_determinant_is_sympys(size):
    matrix = pa.matrix("m", (size, size))
    symbols = sympy.Matrix(size, size, [sympy.Symbol(entry.name) for entry in matrix.flat])
    assert pa.to_sympy(np.linalg.det(matrix)).expand() == symbols.det().expand()


def test_the_solver_takes_a_determinant():
    matrix = pa.matrix("m", (3, 3), -1, 1)
    model = pa.solve(np.linalg.det(matrix) > 3.5, timeout=30).model
    assert np.linalg.det(model[matrix].astype(float)) > 3.5


@pytest.mark.parametrize(
    "function",
    [
        *(getattr(np.linalg, name) for name in "eigvals eigh svd cholesky pinv slogdet cond qr".split()),
        *(
            getattr(np, name)
            for name in "cov corrcoef round isnan isfinite sort median arcsinh floor".split()
        ),
        np.fft.fft,
        lambda a: np.linalg.norm(a, np.inf),
        lambda a: np.linalg.det(a[:2]),
        lambda a: np.allclose(a, 0),
        lambda a: np.isnan(a[0, 0]),
    ],
)
def test_what_needs_numbers_says_so(function):
    with pytest.raises(pa.PolyARError):
        function(K)


MASKED = np.ma.masked_array(VALUES, VALUES < 0)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: K + MASKED,
        lambda: pa.maximum(MASKED * K),
        lambda: MASKED @ K,
        lambda: K <= MASKED,
        lambda: K + list(MASKED),
        lambda: np.dot(K, MASKED),
        lambda: np.hstack([K, MASKED]),
        lambda: K[0, 0] + np.ma.masked,
        lambda: pa.sin(MASKED),
        lambda: pa.maximum(MASKED),
        lambda: pa.matrix("m", (3, 3), MASKED),
        lambda: pa.Real("m", np.ma.masked),
        lambda: pa.count(K > 0, MASKED),
        lambda: pa.all_of(np.ma.masked_array(K > 0, MASKED.mask)),
        lambda: pa.implies(np.ma.masked_array(True, True), False),
        lambda: pa.substitute(MASKED, {}),
        lambda: pa.Model({K[0, 0]: np.ma.masked}),
        lambda: AT[MASKED],
        lambda: pa.exact(np.ma.masked),
        lambda: pa.to_sympy(MASKED),
        lambda: pa.to_numpy(MASKED, []),
        lambda: pa.to_numpy(K[0, 0], K[0])(MASKED),
    ],
)
def test_a_masked_entry_is_refused(mistake):
    with pytest.raises(pa.PolyARError, match="masked"):
        mistake()


def test_an_array_with_nothing_masked_is_an_array():
    assert_same(lambda a: a + np.ma.masked_array(VALUES), K)


def test_a_right_side_must_fit_the_matrix():
    with pytest.raises(pa.PolyARError, match="does not fit"):
        np.linalg.solve(pa.matrix("m", (2, 2)), [1, 2, 3])
