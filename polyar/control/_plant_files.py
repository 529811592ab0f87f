"""Plants from .json, .mat and .npz files."""

import json
import math
import os
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import numpy as np

import polyar as pa
from polyar.control._inputs import as_array, exact_number, map_entries
from polyar.control._plant import Plant, plant_of, refuse_feedthrough
from polyar.files import read_text

Entries = list[tuple[str, Any]]

_SYNONYMS = {"ts": "dt"}
_KEYS = ("a", "b", "c", "d", "e", "dt", "discrete")


def read_plant(path: str | os.PathLike[str]) -> Plant:
    """Read A, B and C from a .json, .mat or .npz file. Keys may be in either case.

    A sampling time (`dt` or `Ts`) other than zero, or `discrete`, marks discrete time.
    """
    if not isinstance(path, str | os.PathLike):
        raise pa.PolyARError(f"path must be the path of a file, not {type(path).__name__}")
    name = os.fspath(path)
    suffix = Path(name.lower().removesuffix(".gz")).suffix
    if suffix == ".json":
        entries = _json_entries(name)
    elif suffix in (".mat", ".npz"):
        entries = _binary_entries(name, suffix)
    else:
        raise pa.PolyARError(f"cannot read {name}: a plant file ends in .json, .mat or .npz")
    try:
        return _plant_from(entries)
    except pa.PolyARError as error:
        raise pa.PolyARError(f"{name}: {error}") from None


class _Object:
    """A JSON object that keeps repeated keys, so that none is dropped silently."""

    def __init__(self, entries: Entries) -> None:
        self.entries = entries

    def __repr__(self) -> str:
        return "an object"


def _json_entries(path: str) -> Entries:
    text = read_text(path)
    try:
        content = json.loads(text, parse_float=Decimal, parse_int=Decimal, object_pairs_hook=_Object)
    except (ValueError, RecursionError, InvalidOperation) as error:
        cause = error if text.strip() else "the file is empty"
        raise pa.PolyARError(f"cannot read {path} as JSON: {cause}") from None
    if not isinstance(content, _Object):
        raise pa.PolyARError(f'{path}: expected a JSON object with the keys "A", "B" and "C"')
    return content.entries


def _binary_entries(path: str, suffix: str) -> Entries:
    try:
        with open(path, "rb") as file:
            return _mat_entries(file) if suffix == ".mat" else _npz_entries(file)
    except Exception as error:  # damaged files raise nearly every kind
        cause = getattr(error, "strerror", None) or error
        raise pa.PolyARError(f"cannot read {path}: {cause}") from None


def _npz_entries(file: Any) -> Entries:
    if file.read(2) != b"PK":
        raise ValueError("it is not an .npz archive: write it with numpy.savez(path, A=A, B=B, C=C)")
    file.seek(0)
    with np.load(file, allow_pickle=False) as archive:
        return [(key, archive[key] if _normal(key) in _KEYS else None) for key in archive.files]


def _mat_entries(file: Any) -> Entries:
    from scipy.io import loadmat

    try:
        entries = [(key, value) for key, value in loadmat(file).items() if not key.startswith("__")]
    except (NotImplementedError, ValueError, IndexError) as error:
        raise ValueError(
            f"it is not a MAT-file of version 4 to 7: write it with save -v7 ({error})"
        ) from None
    structs = [value for _, value in entries if value.dtype.names and value.size == 1]
    plants = [value for value in structs if "a" in map(_normal, value.dtype.names)]
    if len(plants) == 1 and "a" not in (_normal(key) for key, _ in entries):
        return [(field, plants[0][field].item()) for field in plants[0].dtype.names]
    return entries


def _normal(key: str) -> str:
    plain = key.strip().lower()
    return _SYNONYMS.get(plain, plain)


def _plant_from(entries: Entries) -> Plant:
    A, B, C = (_matrix(entries, name) for name in "ABC")
    if (feedthrough := _value(entries, "D")) is not None:
        refuse_feedthrough(map_entries(_number, feedthrough, "D"))
    if (mass := _value(entries, "E")) is not None:
        _refuse_descriptor(as_array(mass, "E"), A.size)
    # MATLAB has no flat lists: a saved vector comes back as a row.
    if A.ndim == 2 and len(A) > 1 and B.shape == (1, len(A)):
        B = B.T
    return plant_of(A, B, C, _is_discrete(entries))


def _refuse_descriptor(mass: Any, size: int) -> None:
    """An E of another size than A is some other matrix, such as a disturbance input."""
    if mass.size == size and not np.array_equal(mass.ravel(), np.eye(math.isqrt(size)).ravel()):
        raise pa.PolyARError("descriptor systems are not supported: multiply A and B by E^-1 and leave out E")


def _value(entries: Entries, name: str) -> Any:
    """The entry of that name, in its own case where the file has both."""
    matches = [entry for entry in entries if entry[0] == name]
    matches = matches or [entry for entry in entries if _normal(entry[0]) == name.lower()]
    if len(matches) > 1:
        raise pa.PolyARError(f"{name} is given more than once, as {_listed(key for key, _ in matches)}")
    return matches[0][1] if matches else None


def _matrix(entries: Entries, name: str) -> Any:
    value = _value(entries, name)
    if value is None:
        raise pa.PolyARError(f"there is no matrix {name}; the keys are {_listed(key for key, _ in entries)}")
    return map_entries(_number, value, name)


def _number(entry: object, label: str) -> object:
    if isinstance(entry, bool):
        raise pa.PolyARError(f"{label} must be a real number, not {str(entry).lower()}")
    if isinstance(entry, str):
        entry = _quoted_number(entry, label)
    return exact_number(entry, label)


def _quoted_number(text: str, label: str) -> object:
    """A number in quotes, which may be a fraction such as "1/3"; any other text as it is."""
    top, slash, bottom = text.partition("/")
    try:
        return exact_number(Decimal(top), label) / (exact_number(Decimal(bottom), label) if slash else 1)
    except (InvalidOperation, ZeroDivisionError):
        return text


def _is_discrete(entries: Entries) -> bool | None:
    marks = set()
    for name in ("dt", "discrete"):
        value = _value(entries, name)
        if value is not None and (array := as_array(value, name)).size:
            if array.size > 1:
                raise pa.PolyARError(f"{name} must be a single value")
            mark = array.item()
            marks.add(mark if isinstance(mark, bool) else _number(mark, name) != 0)
    if len(marks) > 1:
        raise pa.PolyARError("dt and discrete contradict each other")
    return marks.pop() if marks else None


def _listed(keys: Iterable[str]) -> str:
    return ", ".join(map(repr, keys))[:200] or "none"
