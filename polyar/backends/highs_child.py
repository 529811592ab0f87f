"""A script that runs HiGHS's integer solver on the program in its input, and prints each solution it finds.

It runs in a process of its own, since HiGHS can go a second without looking for an interrupt.
"""

import json
import sys
from typing import Any

_OPTIONS = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.05}


def main() -> None:
    """Maximises the last column. A solution counts only if that column is not negative."""
    program = json.load(sys.stdin)
    sys.path[:] = program["path"]
    import highspy

    def report(event: Any) -> None:
        if (solution := event.data_out.mip_solution.tolist())[-1] >= 0:
            print(json.dumps(solution[:-1]), flush=True)

    solver: Any = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
    for name, value in (_OPTIONS | {"random_seed": program["seed"]}).items():
        solver.setOptionValue(name, value)
    sides, ranges, matrix = program["sides"], program["ranges"], program["matrix"]
    sizes = len(sides[0]), len(ranges[0]), len(matrix[-1])
    layout = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMaximize), 0.0
    costs = [0.0] * (sizes[0] - 1) + [1.0]
    solver.passModel(*sizes, *layout, costs, *sides, *ranges, *matrix, program["is_whole"])
    solver.cbMipImprovingSolution += report
    solver.run()


if __name__ == "__main__":
    main()
