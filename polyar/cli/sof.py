"""`polyar sof PLANT`: a stabilising static output feedback gain, or a proof that none exists."""

import argparse
import json
import re
from typing import TYPE_CHECKING

import polyar as pa

if TYPE_CHECKING:
    from polyar.control import FeedbackResult

_EXIT_UNKNOWN = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Otherwise argparse takes -1e3 and -inf for options.
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")
    parser.add_argument("plant", metavar="PLANT", help="a .json, .mat or .npz file with matrices A, B and C")
    parser.add_argument(
        "--bounds", nargs=2, type=float, metavar=("LOWER", "UPPER"), help="limits on every entry of K"
    )
    parser.add_argument("--max-nonzero", type=int, metavar="N", help="use at most N entries of K")
    parser.add_argument(
        "--decay", type=float, default=0, metavar="R", help="poles left of -R (discrete: |z| < 1 - R)"
    )
    parser.add_argument("--discrete", action="store_true", default=None, help="the plant is discrete-time")
    parser.add_argument("--timeout", type=float, metavar="S", help="answer unknown after S seconds")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("--plot", metavar="IMAGE", help="save a picture of the poles before and after")


def run(args: argparse.Namespace) -> int:
    # NumPy takes a while to import, and the other commands do without it.
    from polyar import control

    result = control.static_output_feedback(
        control.read_plant(args.plant),
        bounds=args.bounds,
        max_nonzero=args.max_nonzero,
        decay=args.decay,
        discrete=args.discrete,
        timeout=args.timeout,
    )
    print(_as_json(result) if args.json else _as_text(result))
    if args.plot is not None:
        result.plot(args.plot)
    return _EXIT_UNKNOWN if result.status == pa.Status.UNKNOWN else 0


def _as_json(result: "FeedbackResult") -> str:
    gain = None if result.K is None else result.K.tolist()
    poles = None if result.poles is None else [[pole.real, pole.imag] for pole in result.poles.tolist()]
    return json.dumps({"status": result.status, "K": gain, "poles": poles, "reason": result.reason})


def _as_text(result: "FeedbackResult") -> str:
    if result.status == pa.Status.UNSAT:
        return "unsat\nNo gain meets the requirements."
    if result.K is None or result.poles is None:
        return f"unknown\nreason: {result.reason}"
    # Every digit of K is printed, since the check holds for exactly this gain.
    cells = [[repr(entry) for entry in row] for row in result.K.tolist()]
    width = max(len(cell) for row in cells for cell in row)
    rows = ["  " + "  ".join(cell.rjust(width) for cell in row) for row in cells]
    poles = [f"  {_pole_text(pole)}" for pole in result.poles.tolist() if pole.imag >= 0]
    return "\n".join(["sat", "K, for u = K y:", *rows, "closed-loop poles:", *poles])


def _pole_text(pole: complex) -> str:
    return f"{pole.real:.6g}" + (f" +/- {pole.imag:.6g}j" if pole.imag else "")
