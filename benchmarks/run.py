"""Runs the benchmarks and writes their tables into docs/benchmarks.md. Use an otherwise idle machine.

python benchmarks/run.py --minlplib DIR  a public set, from your copy of it
python benchmarks/run.py                 everything that is generated here, in about an hour
python benchmarks/run.py paper limits    some of those sections
python benchmarks/run.py --folder DIR    every solver on a folder of SMT-LIB files; only prints
"""

import argparse
import compileall
from collections.abc import Callable
from pathlib import Path

import ablation
import applications
import limits
import public
import public_control
import races
import report
import scaling

import polyar

# Each with its seconds for one problem.
PUBLIC = {
    "minlplib": (public.optima_table, 5),
    "systems": (public.systems_table, 10),
    "inequalities": (public.decisions_table, 5),
    "dreal": (public.decisions_table, 5),
    "qfnra": (public.decisions_table, 5),
    "compleib": (public_control.plants_table, 10),
    "odes": (public_control.certificates_table, 10),
}


def _publish(section: str, text: str) -> None:
    print(text, end="\n\n", flush=True)
    report.publish(section, text)
    report.publish("machine", report.machine())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "sections", nargs="*", help="of paper, frontier, applications, optima, scaling, limits"
    )
    parser.add_argument("--folder", type=Path, help="race on these SMT-LIB files")
    for name in PUBLIC:
        parser.add_argument(f"--{name}", type=Path, metavar="PATH", help="your copy of that public set")
    parser.add_argument(
        "--methods", type=Path, nargs="+", metavar="DIR", help="switch each method off on these"
    )
    parser.add_argument("--timeout", type=float, help="seconds for each run (default: as the manual says)")
    parser.add_argument("--peer-jobs", type=int, default=1, help="single-threaded peers to run at once")
    parser.add_argument(
        "--work", type=Path, default=Path("build/benchmarks"), help="where generated files are kept"
    )
    args = parser.parse_args()
    work, timeout = args.work, args.timeout or 10
    work.mkdir(parents=True, exist_ok=True)
    # As pip does. Sources without bytecode would double the time of an easy file.
    compileall.compile_dir(Path(polyar.__file__).parent, quiet=1)
    if args.folder:
        print(public.decisions_table(args.folder, timeout))
    given = {name: path for name in PUBLIC if (path := getattr(args, name))}
    for name, path in given.items():
        measure, seconds = PUBLIC[name]
        _publish(name, measure(path, args.timeout or seconds))
    if args.methods:
        _publish("methods", ablation.methods_table(args.methods, args.timeout or 5))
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
    for name in args.sections or (() if args.folder or args.methods or given else sections):
        _publish(name, "\n\n".join(sections[name]()))


if __name__ == "__main__":
    main()
