"""A script that runs HiGHS's integer solver on each program in its input, and prints each solution it finds.

It runs in a process of its own, since HiGHS can go a second without looking for an interrupt. Its input is a
file that grows, with the paths of the parent's modules on its first line and a program on each other.
"""

import json
import sys
from time import sleep
from typing import Any

END, INFEASIBLE = "end", "infeasible"  # one of these lines follows a program's last solution
_POLL_SECONDS = 0.001


def _next_line() -> Any:
    line = sys.stdin.buffer.readline()
    while not line.endswith(b"\n"):
        sleep(_POLL_SECONDS)
        line += sys.stdin.buffer.readline()
    return json.loads(line)


def _report(event: Any) -> None:
    print(json.dumps(event.data_out.mip_solution.tolist()), flush=True)


def main() -> None:
    """Minimises one program after another, until the process is killed."""
    sys.path[:] = _next_line()
    import highspy

    while True:
        program = _next_line()
        solver: Any = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
        for name, value in ({"output_flag": False, "threads": 1} | program["options"]).items():
            solver.setOptionValue(name, value)
        sides, ranges, matrix = program["sides"], program["ranges"], program["matrix"]
        sizes = len(sides[0]), len(ranges[0]), len(matrix[-1])
        layout = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
        solver.passModel(*sizes, *layout, program["costs"], *sides, *ranges, *matrix, program["is_whole"])
        solver.cbMipImprovingSolution += _report
        solver.run()
        print(
            INFEASIBLE if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible else END, flush=True
        )


if __name__ == "__main__":
    main()
