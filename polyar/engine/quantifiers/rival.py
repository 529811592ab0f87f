"""Z3 on a whole quantified sentence, beside the loop. It ends what no finite set of points can."""

from collections.abc import Sequence
from time import monotonic
from typing import TYPE_CHECKING

from polyar.engine.outcome import Outcome
from polyar.expr import nodes as n
from polyar.expr.nodes import Formula, Node
from polyar.expr.walk import postorder
from polyar.runtime.scheduler import Elsewhere

if TYPE_CHECKING:
    from polyar.backends.pool import Job, Pool
    from polyar.backends.query import Reply


class Answered(Exception):
    """The signal that Z3 has answered.

    It unwinds the checks in progress, up to the loop that owns the rival.
    """

    def __init__(self, rival: "Rival", reply: "Reply") -> None:
        self.rival, self.reply = rival, reply


class Rival(Elsewhere[Outcome]):
    """Z3 on the whole sentence.

    It runs between the loop's checks, and during each as one of its activities.
    """

    phase = "z3 on the quantifiers"

    def __init__(self, formulas: Sequence[Formula], wait: float) -> None:
        self._formulas, self._due = formulas, monotonic() + wait
        self._pool: Pool | None = None
        self._job: Job | None = None
        self._is_done = False

    def has_work(self) -> bool:
        return not self._is_done and monotonic() >= self._due

    def can_decide(self) -> bool:
        return False

    def hurry(self) -> None:
        self._due = 0.0

    def set_running(self, running: bool) -> None:
        if self._job is not None:
            self._job.pause(not running)
        elif running and self.has_work():
            self._start()

    def _start(self) -> None:
        from polyar.backends.pool import Pool
        from polyar.backends.query import Query

        self._is_done = not _is_polynomial(self._formulas)
        if not self._is_done:
            self._pool = Pool()
            self._job = self._pool.submit("z3", Query(self._formulas), {})

    def step(self, seconds: float) -> None:
        if not self._is_done and self._job is not None and (reply := self._job.reply()) is not None:
            self._is_done = True
            if reply.verdict == "unsat" or reply.values:
                raise Answered(self, reply)

    def poll(self) -> None:
        self.set_running(True)
        self.step(0.0)

    def stop(self) -> None:
        if self._pool is not None:
            self._pool.close()


def _is_polynomial(formulas: Sequence[Formula]) -> bool:
    def below(node: Node) -> Sequence[Node]:
        return (*node.args, node.binder.body) if isinstance(node, n.Quantified) else node.args

    return not any(
        isinstance(x, n.Call | n.Quotient | n.Irrational) for x in postorder(formulas, children=below)
    )
