"""Seeded random cases against independent oracles. A failure is shrunk, and printed as a script.

python tests/oracle.py COUNT [FIRST_SEED]
"""

import random
import sys
from collections import Counter
from contextlib import suppress

from fuzzing.cases import KINDS, Trial
from fuzzing.setups import SETUPS, options_for
from fuzzing.tape import Endless, Tape, shrunk

import polyar as pa


def case_of(seed):
    """Setups that start processes come up less often."""
    r, weights = random.Random(f"case {seed}"), [1 if s.backend != "none" else 4 for s in SETUPS.values()]
    return r.choices(list(KINDS), KINDS.values())[0], r.choices(list(SETUPS), weights)[0]


def run(kind, setup, tape):
    """The verdict, or the exception with the trial that raised it."""
    with options_for(SETUPS[setup]) as options:
        trial = Trial(tape, options, SETUPS[setup].seconds)
        try:
            return str(kind(trial)), None, trial
        except Exception as error:
            return "FAILED", error, trial


def report(kind, setup, seed, tape, error, trial):
    last = [error, trial]

    def still_fails(numbers):
        with suppress(Endless):
            _, other, again = run(kind, setup, Tape(seed, numbers))
            if type(other) is type(error):
                last[:] = other, again
                return True
        return False

    shrunk(tape.drawn, still_fails)
    script = ""
    with suppress(pa.PolyARError):
        script = last[1].solver.to_smtlib() if last[1].solver else ""
    return f"seed {seed}, {kind.__name__}, {setup}: {last[0]!r}\n{script}"


def check(seed, kind=None, setup=None):
    """The verdict. Raises an AssertionError with the shrunk case if it is wrong."""
    kind, setup, tape = kind or case_of(seed)[0], setup or case_of(seed)[1], Tape(seed)
    verdict, error, trial = run(kind, setup, tape)
    if error is not None:
        raise AssertionError(report(kind, setup, seed, tape, error, trial)) from error
    return verdict


def main(count, first=0):
    tally = Counter()
    for seed in range(first, first + count):
        try:
            verdict = check(seed)
        except AssertionError as failure:
            print(failure, flush=True)
            verdict = "FAILED"
        kind, setup = case_of(seed)
        tally.update([(kind.__name__, verdict), (setup, verdict), ("all", verdict)])
    for name in (*(kind.__name__ for kind in KINDS), *SETUPS, "all"):
        print(
            f"{name:24}",
            *(f"{word} {tally[name, word]:<7}" for word in ("sat", "unsat", "unknown", "FAILED")),
        )
    return tally["all", "FAILED"] > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
