"""Opens the pickled results of formats 1 and 2, which held the search's own objects."""

from dataclasses import astuple
from typing import Any


class Stored:
    """Stands for any of those objects, and only keeps its attributes. The defaults are for those it lacks."""

    form = uncertain = None
    others = samples = ()
    is_canonical, order, lag = False, 0, 0

    def __init__(self, plant: object = None, *_: object) -> None:
        self.plant = plant  # format 2 stores a loop as a call with its plant


def migrated(state: dict[str, Any]) -> dict[str, Any]:
    """Returns a stored result's attributes, with plain data in the place of any `_problem`."""
    if (problem := state.get("_problem")) is None:
        return state
    form, uncertain = problem.form or Stored(), problem.uncertain or Stored()
    plants = [loop.plant for loop in (problem.loop, *problem.others, *uncertain.samples)]
    return {name: value for name, value in state.items() if name != "_problem"} | {
        "_plants": tuple(tuple(m.astype(float) for m in (p.A, p.B, p.C, p._feedthrough)) for p in plants),
        "_region": astuple(problem.region),
        "_is_adjustable": (problem.lower < problem.upper) | (not problem.is_canonical),
        "_order": form.order,
        "_lag": float(form.lag),
        "_dt": plants[0].dt,
    }
