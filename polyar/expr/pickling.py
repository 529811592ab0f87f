"""Pickles nodes at any depth, and each of them once however many of a pickle's terms share it.

A pickle holds one table of nodes, and each term adds to it what is new. The table lives as long as the
pickler, which keeps every object that it has written.
"""

import threading
import weakref
from operator import getitem
from typing import Any

from polyar.exact import algebraic, applied, elementary, krawczyk, linked, root, system
from polyar.expr.nodes import Binder, Node
from polyar.expr.walk import Recipe, flatten, unflatten
from polyar.former_modules import answer_for

_this_thread = threading.local()


class _Table:
    """The nodes that one pickler has written so far, with their places. It is read back as a list."""

    def __init__(self) -> None:
        self.places: dict[Node, int] = {}
        self.picklers = 0

    def __reduce__(self) -> tuple[Any, ...]:
        self.picklers += 1  # each asks once
        return list, ()


class _TableEntry:
    """The nodes that one term adds to a table.

    It is written after the table, so by then it is known whether the table is this pickler's own.
    """

    def __init__(self, table: _Table, node: Node) -> None:
        self._table, self._node = table, node

    def __reduce__(self) -> tuple[Any, ...]:
        table, node = self._table, self._node
        if table.picklers != 1:
            return unflatten, (flatten(node),)
        return unflatten, (flatten(node, table.places), table, table.places[node])


def reduced(node: Node) -> tuple[Any, ...]:
    table = _this_thread.table() if hasattr(_this_thread, "table") else None
    if table is None or table.picklers > 1:
        table = _Table()
        _this_thread.table = weakref.ref(table)
    return getitem, ((table, _TableEntry(table, node)), 1)


def reduced_binder(binder: Binder) -> tuple[Any, ...]:
    """Pickles a binder with a table of its own, since it is written in the middle of an entry."""
    places: dict[Node, int] = {}
    nodes = [*binder.bound, *binder.parameters, binder.body]
    recipes = [recipe for node in nodes for recipe in flatten(node, places)]
    return restored_binder, (binder.is_universal, len(binder.bound), recipes, [places[x] for x in nodes])


def restored_binder(is_universal: bool, bound: int, recipes: list[Recipe], places: list[int]) -> Binder:
    """Rebuilds a binder. Pickles name this function."""
    built: list[Any] = []
    unflatten(recipes, built)
    *variables, body = (built[place] for place in places)
    return Binder(is_universal, variables[:bound], variables[bound:], body)


# Pickles of formats 1 and 2 look for the exact numbers in this package.
answer_for("polyar.expr.algebraic", root_of=algebraic.root_of, Algebraic=algebraic.Algebraic)
answer_for("polyar.expr.applied", FunctionValue=applied.FunctionValue)
answer_for("polyar.expr.elementary", Function=elementary.Function)
answer_for("polyar.expr.krawczyk", restored_root=krawczyk.restored_root)
answer_for("polyar.expr.linked", restored_system=linked.restored_system)
answer_for("polyar.expr.root", restored_number=root.restored_number, Root=root.Root)
answer_for("polyar.expr.system", restored_system=system.restored_system)
