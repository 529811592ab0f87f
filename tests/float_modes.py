"""Runs a block in the floating-point mode that another library might have set."""

import ctypes
import ctypes.util
import platform
from contextlib import contextmanager

import pytest


def mode_with(bits):
    """Returns a context manager that sets those bits of the SSE control register, and checks that they stay.

    glibc keeps that register at the end of its fenv_t.
    """
    if (platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"):
        pytest.skip("the layout of fenv_t is that of glibc on x86-64")
    libm, saved = ctypes.CDLL(ctypes.util.find_library("m")), (ctypes.c_uint32 * 8)()

    @contextmanager
    def mode():
        libm.fegetenv(saved)
        libm.fesetenv((ctypes.c_uint32 * 8)(*saved[:7], saved[7] | bits))
        try:
            yield
            libm.fegetenv(after := (ctypes.c_uint32 * 8)())
            assert after[7] & bits == bits
        finally:
            libm.fesetenv(saved)

    return mode
