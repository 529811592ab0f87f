"""Pickles nodes at any depth, and each of them once however many of a pickle's terms share it.

A pickle holds one table of nodes, and each term adds to it what is new. The table lives as long as the
pickler, which keeps every object that it has written.
"""

import threading
import weakref
from operator import getitem
from typing import Any

from polyar.expr.nodes import Node
from polyar.expr.walk import flatten, unflatten

_this_thread = threading.local()


class _Table:
    def __init__(self) -> None:
        self.places: dict[Node, int] = {}
        self.picklers = 0

    def __reduce__(self) -> tuple[Any, ...]:
        self.picklers += 1  # each asks once
        return list, ()


class _Entry:
    """It is written after the table, so by then it is known whether the table is this pickler's own."""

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
    return getitem, ((table, _Entry(table, node)), 1)
