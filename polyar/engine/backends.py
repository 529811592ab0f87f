"""The queries and processes of one check. Nothing is imported or written until a process starts."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from polyar.caching import cached_property
from polyar.engine.workspace import Workspace
from polyar.expr.nodes import Formula

if TYPE_CHECKING:
    from polyar.backends.pool import Job, Pool
    from polyar.backends.query import Query, Region


class Backends:
    """Starts Yices and Z3 for one check, and ends them. `failures` says why each gave no answer."""

    def __init__(self, space: Workspace, assumptions: Sequence[Formula]) -> None:
        self._space, self._assumptions = space, assumptions
        self.failures: dict[str, str] = {}
        self._pool: Pool | None = None

    @cached_property
    def _query(self) -> "Query":
        from polyar.backends.query import Query

        return Query([*self._space.problem.formulas, *self._assumptions, *self._space.blocked])

    @cached_property
    def abstract_query(self) -> "Query":
        from polyar.backends.query import Query

        return Query(self._space.abstraction.formulas)

    def submit(self, backend: str, region: "Region", query: "Query | None" = None) -> "Job":
        from polyar.backends.pool import Pool

        self._pool = self._pool or Pool()
        return self._pool.submit(backend, query or self._query, region)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()
