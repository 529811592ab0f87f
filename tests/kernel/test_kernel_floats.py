"""The kernel in a thread whose floating-point environment another library has changed."""

import ctypes
import platform
import struct
from contextlib import contextmanager

import pytest

import polyar as pa
from polyar.kernel import Program, Search, StandardFloats

TINY = 2.0**-1040
SMALL, LARGE = [(0.0, TINY)], [(0.0, 2 * TINY)]
FLUSH_TO_ZERO, DENORMALS_ARE_ZERO, ROUND_DOWN = 0x8000, 0x40, 0x2000


@contextmanager
def careless_floats():
    """Sets bits of MXCSR, which is the last word of glibc's fenv_t."""
    if (platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"):
        pytest.skip("needs glibc on x86-64")
    libm, words = ctypes.CDLL("libm.so.6"), ctypes.c_uint32 * 8
    saved = words()
    libm.fegetenv(saved)
    libm.fesetenv(words(*saved[:7], saved[7] | FLUSH_TO_ZERO | DENORMALS_ARE_ZERO | ROUND_DOWN))
    try:
        yield
    finally:
        libm.fesetenv(saved)


def habits():
    """Whether subnormals are read, whether they are written, and whether a sum rounds to nearest."""
    one, least_normal = float("1"), float.fromhex("0x1p-1022")
    return TINY > 0, struct.pack("d", least_normal / 2) != bytes(8), one - least_normal == one


def search_of(boxes):
    return Search(Program(1, 0), [], boxes, [1.0], True, 2**20)


def test_the_rounding_mode_is_restored():
    pa.solve(pa.Real("x", 0, 1) ** 3 > 2)
    assert habits() == (True, True, True)
    assert float("1") + float("1e-300") == 1


def test_standard_floats_nest_and_restore_after_an_error():
    standard = StandardFloats()
    with careless_floats():
        with pytest.raises(KeyError), standard:
            with standard:
                assert habits() == (True, True, True)
            assert habits() == (True, True, True)
            raise KeyError
        assert habits() == (False, False, False)


def test_a_hull_keeps_subnormal_ends():
    search = search_of([SMALL, LARGE])
    with careless_floats():
        hull, _ = search.hull([])
    assert hull == LARGE


def test_a_box_that_sticks_out_of_a_region_by_a_subnormal_stays():
    search = search_of([SMALL, LARGE])
    with careless_floats():
        search.run(60, 10, False)
        search.exclude(SMALL)
    assert search.leftovers() == [LARGE]


def test_subnormal_coefficients_and_thresholds_count():
    """Node 1 is TINY x <= TINY."""
    boxes = [[(0.0, 0.5)], [(2.0, 3.0)], [(0.0, 2.0)]]
    with careless_floats():
        program = Program(1, 1)
        program.add_polynomial([((TINY, TINY), [0, 1])], -1, [(1, (TINY, TINY), False)])
        classes = program.classify([1], boxes)
        pinned = program.restricted([(2.0, 2.0)]).classify([1], [[(2.0, 2.0)]])
        narrowed = program.examine([1], boxes[2], True)[0]
    assert (classes, pinned, narrowed) == ([1, -1, 0], [-1], [(0.0, 1.0)])
