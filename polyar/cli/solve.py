"""`polyar solve`: runs an SMT-LIB script."""

import argparse
import codecs
import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import Any

from polyar.cli.session import Session
from polyar.engine.options import BACKENDS, REFINEMENTS, seconds
from polyar.files import detect_encoding, read_text
from polyar.smtlib.tokens import in_chunks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="an SMT-LIB script, or - to answer commands on standard input"
    )
    parser.add_argument("--timeout", type=float, metavar="S", help="seconds for each check")
    parser.add_argument("--backend", choices=list(BACKENDS), default="auto", help="exact solvers to call")
    parser.add_argument("--workers", type=int, metavar="N", help="cores to use (default: all)")
    parser.add_argument("--seed", type=int, default=0, help="of the random choices")
    parser.add_argument(
        "--refinement", choices=REFINEMENTS, default="bisect", help="inscribed is the paper's"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="spread hard checks over this Dask cluster")
    parser.add_argument("--all", action="store_true", help="at each check, print every real solution")
    parser.add_argument("--stats", action="store_true", help="print statistics on standard error")


def run(args: argparse.Namespace) -> int:
    options: dict[str, Any] = {
        name: getattr(args, name) for name in ("backend", "workers", "seed", "refinement")
    }
    options["progress"] = sys.stderr.isatty()
    timeout = seconds(args.timeout)
    with ExitStack() as cleanup:
        if args.scheduler is not None:
            from polyar.distributed.dask import Connection

            options["executor"] = cleanup.enter_context(closing(Connection(args.scheduler, timeout)))
        session = Session(options, timeout, args.stats, interactive=args.file == "-", lists=args.all)
        session.run(_standard_input() if args.file == "-" else _file(args.file))
    return 1 if session.had_error else 3 if session.had_unknown else 0


def _file(path: str) -> Iterator[str]:
    yield from in_chunks(read_text(path))  # lazily, so that reading counts against the timeout


def _standard_input() -> Iterator[str]:
    """Yields whatever has arrived, without waiting for more."""
    codecs.register_error("polyar-latin-1", _as_latin_1)
    stream: Any = sys.stdin.buffer
    data = (
        stream.read(2) + stream.read1(2**16) if stream.peek(1)[:1] in b"\xff\xfe\0" else stream.read1(2**16)
    )
    characters = codecs.getincrementaldecoder(detect_encoding(data))("polyar-latin-1")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    while data:
        yield decoder.decode(data)
        data = stream.read1(2**16)


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end
