"""The `polyar` command."""

import argparse
import gc
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from polyar import PolyARError, __version__

_COMMANDS = {
    "solve": "run an SMT-LIB script (the default: `polyar FILE.smt2`)",
    "pave": "draw the feasible set of an SMT-LIB file",
    "sof": "find a stabilising static output feedback gain",
}
_STATUSES = "exit status: 0 decided, 1 error, 2 bad usage, 3 unknown, 130 interrupted"


def _from_z3(argument: str) -> list[str]:
    """Returns our arguments for one of Z3's, so that tools can call this command in its place."""
    if argument.startswith("-T:"):
        is_zero = re.fullmatch("0+", argument[3:])  # which to Z3 means no limit
        return [] if is_zero else ["--timeout", argument[3:]]
    return {"-in": ["-"], "-smt2": []}.get(argument, [argument])


def run(arguments: Sequence[str]) -> int:
    if arguments and arguments[0] not in (*_COMMANDS, "-h", "--help", "--version"):
        arguments = ["solve", *(word for argument in arguments for word in _from_z3(argument))]
    parser = argparse.ArgumentParser(prog="polyar", description="An exact solver for polynomial constraints.")
    parser.epilog = _STATUSES
    parser.add_argument("--version", action="version", version=f"polyar {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, epilog=_STATUSES)
        if arguments and arguments[0] == name:  # the others' imports would slow the start
            module = import_module(f"polyar.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    args = parser.parse_args(arguments)
    try:
        return int(args.run(args))
    except PolyARError as error:
        print(f"polyar: {error}", file=sys.stderr)
    except MemoryError:
        print("polyar: out of memory", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 1


def main() -> NoReturn:
    # Terms form no cycles, and collecting or freeing millions of them would overrun a deadline.
    gc.set_threshold(100_000, 50, 1000)
    stream: Any
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")
    try:
        status = run(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        status = 141
    os._exit(status)
