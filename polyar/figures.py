"""Makes and saves Matplotlib figures. Matplotlib is optional, so it is imported on first use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from polyar.errors import PolyARError, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ImagePath = str | os.PathLike[str] | None
_INCHES = (6.4, 4.4)


@contextmanager
def drawing(
    ax: "Axes | None", path: ImagePath, inches: tuple[float, float] = _INCHES, dpi: int | None = None
) -> Iterator["Axes"]:
    """Yields the user's axes or new ones, and afterwards saves their figure if there is a path.

    Pyplot shows a figure and keeps it alive, so it is left with none that went to a file or that failed.
    """
    try:
        from matplotlib.axes import Axes
        from matplotlib.figure import Figure
    except ImportError:
        raise PolyARError("plots need Matplotlib: install PolyAR with its [plot] extra") from None
    if path is not None and not (isinstance(path, str | os.PathLike) and os.fspath(path)):
        raise PolyARError(f"path must be the path of a file, not {shown(path)}; pass axes as ax=")
    if ax is not None and (not isinstance(ax, Axes) or ax.name == "3d" or ax.figure is None):
        raise PolyARError(f"ax must be two-dimensional Matplotlib axes in a figure, not {shown(ax)}")
    if path is not None:
        ax = ax or Figure(figsize=inches, layout="constrained").add_subplot()
        yield ax
        _save(ax, path, dpi)
    elif ax is not None:
        yield ax
    else:
        from matplotlib import pyplot

        window, ax = pyplot.subplots(figsize=inches, layout="constrained")
        try:
            yield ax
        except BaseException:
            pyplot.close(window)
            raise


def _save(ax: "Axes", path: str | os.PathLike[str], dpi: int | None) -> None:
    try:
        ax.figure.canvas.figure.savefig(path, dpi=dpi)  # the whole one, if the axes are in a subfigure
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise PolyARError(f"cannot write {os.fspath(path)}: {cause}") from None
