"""Runs the benchmarks and writes their tables into docs/benchmarks.md. Use an otherwise idle machine.

python benchmarks/run.py                 everything, in about an hour
python benchmarks/run.py paper limits    some sections
python benchmarks/run.py --folder DIR    every solver on a folder of SMT-LIB files; only prints
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import applications
import limits
import races
import report
import scaling


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "sections", nargs="*", help="of paper, frontier, applications, optima, scaling, limits"
    )
    parser.add_argument("--folder", type=Path, help="race on these SMT-LIB files")
    parser.add_argument("--plants", type=Path, help="stabilise these plant files")
    parser.add_argument(
        "--minimise", type=Path, nargs="+", help="minimise the left side of each file's last assertion"
    )
    parser.add_argument(
        "--timeout", type=float, help="seconds for each run (default: 60 for the frontier, else 10)"
    )
    parser.add_argument("--peer-jobs", type=int, default=1, help="single-threaded peers to run at once")
    parser.add_argument(
        "--work", type=Path, default=Path("build/benchmarks"), help="where generated files are kept"
    )
    args = parser.parse_args()
    work, timeout = args.work, args.timeout or 10
    work.mkdir(parents=True, exist_ok=True)
    if args.folder:
        print(races.folder_table(args.folder, timeout, work / "cactus.png"), f"\nSee {work / 'cactus.png'}")
    if args.plants:
        print(applications.plant_files_table(args.plants))
    if args.minimise:
        print(races.optima_table(work, timeout, args.minimise))
    sections: dict[str, Callable[[], list[str]]] = {
        "paper": lambda: [races.paper_table(work, timeout, args.peer_jobs)],
        "frontier": lambda: [
            races.frontier(work, args.timeout or 60, args.peer_jobs, report.MANUAL.with_name("cactus.png"))
        ],
        "applications": lambda: [
            applications.paper_shapes_table(),
            applications.duffing_table(),
            applications.switching_table(),
        ],
        "optima": lambda: [races.optima_table(work, timeout)],
        "scaling": lambda: [scaling.scaling_table(work)],
        "limits": lambda: [
            limits.startup_table(work),
            limits.deadline_table(work),
            limits.size_table(),
            limits.leak_line(),
        ],
    }
    if unknown := set(args.sections) - sections.keys():
        parser.error(f"no section is named {', '.join(unknown)}")
    for name in args.sections or (() if args.folder or args.plants or args.minimise else sections):
        text = "\n\n".join(sections[name]())
        print(text, end="\n\n", flush=True)
        report.publish(name, text)
        report.publish("machine", report.machine())


if __name__ == "__main__":
    main()
