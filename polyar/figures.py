"""Makes and saves Matplotlib figures. Matplotlib is optional, so it is imported on first use."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from polyar.errors import PolyARError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def new_axes(inches: tuple[float, float], in_window: bool) -> "Axes":
    """Only a figure `in_window` is known to pyplot, which shows it and keeps it alive."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise PolyARError("plots need Matplotlib: install PolyAR with its [plot] extra") from None
    new_figure: Callable[..., Figure] = Figure
    if in_window:
        from matplotlib.pyplot import figure as new_figure
    return new_figure(figsize=inches, layout="constrained").add_subplot()


def save(figure: Any, path: str | os.PathLike[str], dpi: int | None = None) -> None:
    try:
        figure.savefig(path, dpi=dpi)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise PolyARError(f"cannot write {os.fspath(path)}: {cause}") from None
