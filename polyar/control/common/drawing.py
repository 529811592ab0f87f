"""The figure that a result draws itself on."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import polyar as pa
from polyar import figures

ImagePath = str | os.PathLike[str] | None

WANTED_COLOUR, AVOIDED_COLOUR = "#b7e1c0", "#b0b0b0"
_INCHES = (6.4, 4.4)


@contextmanager
def drawing(ax: Any, path: ImagePath) -> Iterator[Any]:
    """The axes to draw on. A figure that goes straight to a file stays out of pyplot's windows."""
    if path is not None and not isinstance(path, str | os.PathLike):
        raise pa.PolyARError(f"path must be the path of a file, not {type(path).__name__}; pass axes as ax=")
    axes = figures.new_axes(_INCHES, in_window=path is None) if ax is None else ax
    yield axes
    if path is not None:
        figures.save(axes.figure, path)
