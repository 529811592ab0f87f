"""Makes a resumable search of one call of the SAT solver.

The call runs on a thread, and only while the caller waits for it: every few milliseconds the propagator hands
control back. So a pause loses no work, and the deadline and Ctrl-C stay with the caller. On the main thread
PySAT would replace the handler for Ctrl-C by one that jumps out of the propagator.
"""

import threading
from queue import SimpleQueue

from pysat.solvers import Ergo

from polyar.kernel import Propagator
from polyar.runtime import deadline
from polyar.runtime.searches import Steps


def on_thread(solver: Ergo, propagator: Propagator, assumptions: list[int]) -> Steps[bool]:
    """Says whether the solver has an assignment. Closing the generator ends the call, and its thread."""
    orders: SimpleQueue[bool] = SimpleQueue()  # whether to go on
    reports: SimpleQueue[bool | BaseException | None] = SimpleQueue()  # None at the end of a turn

    def wait() -> bool:
        reports.put(None)
        return orders.get()

    def call() -> None:
        try:
            try:
                propagator.begin_search(wait, solver.interrupt)
                solver.clear_interrupt()
                verdict = solver.solve_limited(assumptions)
            finally:
                propagator.end_search()
            reports.put(verdict)
        except BaseException as error:  # such as running out of memory
            reports.put(error)

    deadline.check()
    thread = threading.Thread(target=call, name="polyar-sat", daemon=True)
    try:
        thread.start()
        while (report := reports.get()) is None:
            yield
            deadline.check()
            orders.put(True)
    finally:
        orders.put(False)
        if thread.is_alive():
            thread.join()
    if isinstance(report, BaseException):
        raise report
    return report
