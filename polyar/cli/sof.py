"""`polyar sof PLANT`: a stabilising static output feedback gain, or a proof that none exists."""

import argparse
import json
import math
import re
import warnings
from dataclasses import asdict
from typing import TYPE_CHECKING

import polyar as pa

if TYPE_CHECKING:
    from polyar.control import FeedbackResult

_EXIT_UNKNOWN = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Otherwise argparse takes -1e3 and -inf for options.
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")
    parser.add_argument("plant", metavar="PLANT", help="a .json, .mat or .npz file with A, B, C and any D")
    parser.add_argument(
        "--bounds", nargs=2, type=float, metavar=("LOWER", "UPPER"), help="limits on every entry of K"
    )
    parser.add_argument(
        "--pattern", type=_pattern, metavar="ROWS", help="the entries of K that may be used, as in 110,011"
    )
    parser.add_argument("--order", type=int, default=0, metavar="N", help="a controller with N states")
    aim = parser.add_mutually_exclusive_group()
    aim.add_argument("--sparsest", action="store_true", help="use as few entries of K as can be")
    aim.add_argument("--best-decay", action="store_true", help="decay as fast as can be within --bounds")
    parser.add_argument("--max-nonzero", type=int, metavar="N", help="use at most N entries of K")
    parser.add_argument(
        "--decay", type=float, default=0, metavar="R", help="poles left of -R (discrete: |z| < 1 - R)"
    )
    parser.add_argument("--damping", type=float, default=0, metavar="Z", help="damping ratios above Z")
    parser.add_argument("--peak", type=float, metavar="M", help="a sensitivity below M at every frequency")
    parser.add_argument("--no-polish", action="store_true", help="give the first gain found")
    parser.add_argument("--discrete", action="store_true", default=None, help="the plant is discrete-time")
    parser.add_argument("--timeout", type=float, metavar="S", help="answer unknown after S seconds")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("--plot", metavar="IMAGE", help="save a picture of the poles before and after")


def _pattern(text: str) -> list[list[int]]:
    """Reads a mask. Rows end at semicolons or brackets if there are any, or else at commas or spaces."""
    if not re.fullmatch(r"[01,;\s\[\]]*[01][01,;\s\[\]]*", text):
        raise argparse.ArgumentTypeError("write rows of 0 and 1, as in 110,011 or '1 1 0; 0 1 1'")
    ends = ";" if ";" in text else "]" if "]" in text else r"[,\s]"
    rows = [[int(digit) for digit in re.findall("[01]", row)] for row in re.split(ends, text)]
    return [row for row in rows if row]


def run(args: argparse.Namespace) -> int:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the design is|the verdict may")  # the output says so
        result = _design(args)
    print(_as_json(result) if args.json else _as_text(result, args.order))
    if args.plot is not None:
        result.plot(args.plot)
    return _EXIT_UNKNOWN if result.status == pa.Status.UNKNOWN else 0


def _design(args: argparse.Namespace) -> "FeedbackResult":
    # NumPy takes a while to import, and the other commands do without it.
    from polyar import control

    plant = control.read_plant(args.plant)
    options = {
        name: getattr(args, name) for name in ("bounds", "order", "damping", "peak", "discrete", "timeout")
    }
    is_flat = args.pattern and all(len(row) == 1 for row in args.pattern)
    options["pattern"] = [row[0] for row in args.pattern] if is_flat else args.pattern
    if args.best_decay:
        if args.bounds is None or args.decay:
            raise pa.PolyARError("--best-decay needs --bounds, and takes no --decay")
        return control.best_decay_rate(plant, max_nonzero=args.max_nonzero, **options)
    options |= {"decay": args.decay, "polish": not args.no_polish}
    if not args.sparsest:
        return control.static_output_feedback(plant, max_nonzero=args.max_nonzero, **options)
    if args.max_nonzero is not None:
        raise pa.PolyARError("--sparsest takes no --max-nonzero")
    return control.sparsest_gain(plant, **options)


def _as_json(result: "FeedbackResult") -> str:
    """Returns the result as JSON. That has no infinity, so a margin or a bound without limit is null."""

    def finite(values: dict[str, object]) -> dict[str, object]:
        return {name: None if value == math.inf else value for name, value in values.items()}

    gain = None if result.K is None else result.K.tolist()
    poles = None if result.poles is None else [[pole.real, pole.imag] for pole in result.poles.tolist()]
    answer = {"status": result.status, "K": gain, "poles": poles, "reason": result.reason}
    answer |= {"margins": result.margins and finite(asdict(result.margins)), "warnings": result.warnings}
    optimum = {name: getattr(result, name) for name in ("lower", "upper", "optimal") if hasattr(result, name)}
    return json.dumps({**answer, **finite(optimum)})


def _as_text(result: "FeedbackResult", order: int) -> str:
    from polyar.control.feedback.prove.fixed_poles import pole_text

    if result.status == pa.Status.UNSAT:
        lines = ["unsat", "No gain meets the requirements.", f"reason: {result.reason}"]
        return "\n".join([*lines, *repr(result).splitlines()[1:]])
    if result.K is None or result.poles is None:
        return f"unknown\nreason: {result.reason}"
    # Every digit of K is printed, since the check holds for exactly this gain.
    cells = [[repr(entry) for entry in row] for row in result.K.tolist()]
    width = max(len(cell) for row in cells for cell in row)
    rows = ["  " + "  ".join(cell.rjust(width) for cell in row) for row in cells]
    poles = [f"  {pole_text(pole)}" for pole in result.poles.tolist() if pole.imag >= 0]
    title = "K, for (u, xc') = K (y, xc):" if order else "K, for u = K y:"
    return "\n".join(["sat", title, *rows, "closed-loop poles:", *poles, *repr(result).splitlines()[1:]])
