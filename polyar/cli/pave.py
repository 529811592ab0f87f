"""`polyar pave`: draws the feasible set of an SMT-LIB file."""

import argparse

from polyar import figures, pave, plots, read_smtlib


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an SMT-LIB script with bounded variables")
    parser.add_argument("-o", "--output", metavar="PICTURE", help="a .png, .svg or .pdf file to write")
    parser.add_argument(
        "--resolution", type=float, metavar="R", help="the finest side, as a share of its range"
    )
    parser.add_argument("--timeout", type=float, metavar="S", help="seconds after which to stop refining")
    parser.add_argument("--axes", nargs=2, metavar=("X", "Y"), default=(), help="the variables to draw")
    parser.add_argument(
        "--at", action="append", default=[], type=_setting, metavar="NAME=VALUE", help="a slice"
    )


def _setting(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}") from None


def run(args: argparse.Namespace) -> int:
    assertions = read_smtlib(args.file).assertions
    paving = pave(assertions, resolution=args.resolution, timeout=args.timeout)
    print(f"variables: {' '.join(variable.name for variable in paving.variables)}")
    counts = (f"{len(getattr(paving, kind))} {kind}" for kind in ("inside", "outside", "ambiguous"))
    print(f"boxes: {', '.join(counts)}")
    print(f"feasible volume: {paving.volume[0]!r} to {paving.volume[1]!r}")
    if paving.reason:
        print(f"stopped early: {paving.reason}")
    if args.output:
        with figures.drawing(None, args.output, plots.INCHES, dpi=150) as axes:
            paving.plot(*args.axes, at=dict(args.at), ax=axes)
    return 3 if paving.reason else 0
