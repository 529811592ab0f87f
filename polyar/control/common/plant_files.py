"""Plants from .json, .mat and .npz files."""

import json
import math
import os
import pickle
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

import polyar as pa
from polyar.control.common.inputs import as_array, exact_number, map_entries
from polyar.control.common.plant import Plant, feedthrough_of, plant_of
from polyar.files import read_text

Entries = list[tuple[str, Any]]

_SYNONYMS = {"ts": "dt"}
_TIME_KEYS = ("dt", "discrete")
_KEYS = ("a", "b", "c", "d", "e", *_TIME_KEYS)


def read_plant(path: str | os.PathLike[str]) -> Plant:
    """Reads A, B, C and any D from a .json, .mat or .npz file. Keys may be in either case.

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


def _npz_entries(file: BinaryIO) -> Entries:
    if file.read(2) != b"PK":
        raise ValueError("it is not an .npz archive: write it with numpy.savez(path, A=A, B=B, C=C)")
    file.seek(0)
    with np.load(file, allow_pickle=False) as archive:
        return [(key, archive[key] if _normal(key) in _KEYS else None) for key in archive.files]


def _mat_entries(file: BinaryIO) -> Entries:
    script = Path(__file__).with_name("mat_loader.py")
    done = subprocess.run([sys.executable, "-P", script], input=file.read(), capture_output=True, check=False)
    if done.returncode:
        raise ValueError(
            "it is damaged" if done.returncode < 0 else done.stderr.decode(errors="replace")[-200:]
        )
    entries: Entries | str = pickle.loads(done.stdout)
    if isinstance(entries, str):
        raise ValueError(entries)
    others = [(key, value) for key, value in entries if not _is_plant_struct(value)]
    plants = [value for _, value in entries if _is_plant_struct(value)]
    if len(plants) != 1 or "a" in (_normal(key) for key, _ in others):
        return entries
    fields = [(field, plants[0][field].item()) for field in plants[0].dtype.names]
    return fields + [entry for entry in others if _bears_on_plant(*entry, fields)]


def _is_plant_struct(value: Any) -> bool:
    return value.size == 1 and "a" in map(_normal, value.dtype.names or ())


def _bears_on_plant(key: str, value: Any, fields: Entries) -> bool:
    """Says whether a variable beside the struct may change its meaning. The struct's own B and C stand."""
    if _normal(key) in ("b", "c"):
        return _normal(key) not in (_normal(field) for field, _ in fields)
    return value.dtype.kind in ("biufcU" if _normal(key) in _TIME_KEYS else "biufc")


def _normal(key: str) -> str:
    plain = key.strip().lower()
    return _SYNONYMS.get(plain, plain)


def _plant_from(entries: Entries) -> Plant:
    A, B, C = (_matrix(entries, name) for name in "ABC")
    for _, mass in _named(entries, "E"):
        _refuse_descriptor(as_array(mass, "E"), A.size)
    # MATLAB has no flat lists: a saved vector comes back as a row.
    if A.ndim == 2 and len(A) > 1 and B.shape == (1, len(A)):
        B = B.T
    discrete, period = _time_base(entries)
    plant = plant_of(A, B, C, discrete)
    return replace(plant, D=_feedthrough(entries, plant._feedthrough.shape), dt=period)


def _feedthrough(entries: Entries, shape: tuple[int, int]) -> Any:
    given = (map_entries(_number, value, "D") for _, value in _named(entries, "D"))
    matrices = [
        feedthrough_of(D.T if D.shape == (1, shape[0]) and shape[1] == 1 else D, shape) for D in given
    ]
    if len({None if D is None else tuple(D.flat) for D in matrices}) > 1:
        raise pa.PolyARError("D is given more than once, with different values")
    return matrices[0] if matrices else None


def _refuse_descriptor(mass: NDArray[np.generic], size: int) -> None:
    """Refuses an E that is not the identity. One of another size than A is some other matrix."""
    if mass.size != size:
        return
    if not np.array_equal(map_entries(_number, mass, "E").ravel(), np.eye(math.isqrt(size)).ravel()):
        raise pa.PolyARError("descriptor systems are not supported: multiply A and B by E^-1 and leave out E")


def _named(entries: Entries, name: str) -> Entries:
    """Returns the entries of that name, in its own case where the file has both."""
    matches = [entry for entry in entries if entry[0] == name]
    matches = matches or [entry for entry in entries if _normal(entry[0]) == name.lower()]
    return [(key, value) for key, value in matches if value is not None]


def _matrix(entries: Entries, name: str) -> Any:
    matches = _named(entries, name)
    if not matches:
        raise pa.PolyARError(f"there is no matrix {name}; the keys are {_listed(key for key, _ in entries)}")
    if len(matches) > 1:
        raise pa.PolyARError(f"{name} is given more than once, as {_listed(key for key, _ in matches)}")
    return map_entries(_number, matches[0][1], name)


def _number(entry: object, label: str) -> Fraction:
    if isinstance(entry, bool):
        raise pa.PolyARError(f"{label} must be a real number, not {str(entry).lower()}")
    if isinstance(entry, str):
        entry = _quoted_number(entry, label)
    return exact_number(entry, label)


def _quoted_number(text: str, label: str) -> object:
    """Returns a number in quotes, which may be a fraction such as "1/3", and any other text as it is."""
    top, slash, bottom = text.partition("/")
    try:
        return exact_number(Decimal(top), label) / (exact_number(Decimal(bottom), label) if slash else 1)
    except (InvalidOperation, ZeroDivisionError):
        return text


def _time_base(entries: Entries) -> tuple[bool | None, Fraction | None]:
    """Returns whether the plant is discrete, and any sampling time. No entry is overruled silently."""
    marks: dict[bool, str] = {}
    periods = set()
    for key, value in entries:
        if _normal(key) in _TIME_KEYS and value is not None and (array := as_array(value, key)).size:
            if array.size > 1:
                raise pa.PolyARError(f"{key} must be a single value")
            mark = entry if isinstance(entry := array.flat[0], bool | np.bool_) else _number(entry, key)
            marks[bool(mark)] = key
            if _normal(key) == "dt" and isinstance(mark, Fraction) and mark > 0:
                periods.add(mark)
    if len(marks) > 1:
        raise pa.PolyARError(
            f"{marks[True]} (discrete) and {marks[False]} (continuous) contradict each other"
        )
    if len(periods) > 1:
        raise pa.PolyARError("the sampling times contradict each other")
    return next(iter(marks), None), min(periods, default=None)


def _listed(keys: Iterable[str]) -> str:
    return ", ".join(map(repr, keys))[:200] or "none"
