"""Poles in floats, and the samples of a family at which they look unstable."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

import polyar as pa
from polyar.control.common.inputs import Scalars
from polyar.control.common.parameters import samples_of
from polyar.control.common.stable_region import Complexes
from polyar.control.stability.prove.family import Family
from polyar.runtime import deadline

_QUICK_SAMPLES, _SAMPLES_WITHOUT_PROOF = 8, 500


def poles_at(entries: Scalars, model: pa.Model) -> Complexes | None:
    """Returns the poles of a matrix or a polynomial, or None if an entry has no value that a float holds."""
    with suppress(OverflowError, np.linalg.LinAlgError, pa.PolyARError):
        values = model[entries].astype(float)
        deadline.check()
        return np.sort_complex(np.roots(values) if values.ndim == 1 else np.linalg.eigvals(values)).astype(
            complex
        )
    return None


def suspects(family: Family) -> Iterator[pa.Model]:
    """Yields the samples, other than the centre, that seem to be unstable."""
    count = 0 if not family.parameters else _QUICK_SAMPLES if family.is_provable else _SAMPLES_WITHOUT_PROOF
    for model in islice(samples_of(family.parameters, count), 1, None):
        poles = poles_at(family.entries, model)
        if poles is not None and (len(poles) < family.order or not family.region.excess(poles).max() < 0):
            yield model
