"""Lets a number that SymPy has no form for pass through SymPy's expressions without being rounded."""

from typing import Any, Self

import sympy

from polyar.exact.computable import ComputableReal


class SympyConstant(sympy.NumberSymbol):  # type: ignore[misc]  # SymPy has no types
    """A constant like SymPy's pi. It evaluates to any precision, and prints as the nearest float."""

    is_real = True
    value: ComputableReal

    def __new__(cls, value: ComputableReal) -> Self:
        constant: Self = super().__new__(cls)
        constant.value = value
        return constant

    def __getnewargs__(self) -> tuple[ComputableReal]:
        return (self.value,)

    def _hashable_content(self) -> tuple[float]:
        return (float(self.value),)

    def _as_mpf_val(self, bits: int) -> Any:
        return sympy.Rational(self.value.enclosure(bits // 3 + 1)[0])._as_mpf_val(bits)

    def _sympystr(self, printer: object) -> str:
        return f"({float(self.value)!r})"

    _latex = _pythoncode = _numpycode = _mpmathcode = _sympystr
