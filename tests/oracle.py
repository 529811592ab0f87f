"""Seeded random cases against independent oracles. A failure is shrunk, and printed as a script.

python tests/oracle.py COUNT [FIRST_SEED [KIND [SETUP]]]
"""

import random
import sys
from collections import Counter
from contextlib import suppress

from fuzzing.kinds import KINDS
from fuzzing.setups import SETUPS
from fuzzing.tape import Endless, Tape, shrunk
from fuzzing.trial import Trial

import polyar as pa

_SUITED = 0.7  # the share of cases whose setup is one that suits their kind


def case_of(seed, kind=None, setup=None):
    """Returns the names of a kind and a setup. Setups that start processes come up less often."""
    r = random.Random(f"case {seed}")
    kind = kind or r.choices(list(KINDS), [own.weight for own in KINDS.values()])[0]
    names = KINDS[kind].setups if r.random() < _SUITED else list(SETUPS)
    return kind, setup or r.choices(names, [4 if SETUPS[name].backend == "none" else 1 for name in names])[0]


def run(kind, setup, tape, patience=1):
    """Returns the verdict, the exception if there was one, and the trial."""
    with Trial(tape, SETUPS[setup], patience) as trial:
        try:
            return str(KINDS[kind].run(trial)), None, trial
        except Exception as error:
            return "FAILED", error, trial


def report(kind, setup, seed, patience, error, trial):
    """Shrinks a failure, and describes it."""
    last = [error, trial]

    def still_fails(numbers):
        with suppress(Endless):
            _, other, again = run(kind, setup, Tape(seed, numbers), patience)
            if type(other) is type(error):
                last[:] = other, again
                return True
        return False

    shrunk(trial.random.drawn, still_fails)
    script = ""
    with suppress(pa.PolyARError):
        script = last[1].script
    return f"seed {seed}, {kind}, {setup}: {last[0]!r}\n{script}"


def check(seed, kind=None, setup=None, patience=1):
    """Counts the verdict and the claims that were checked. A wrong one raises an AssertionError."""
    kind, setup = case_of(seed, kind, setup)
    verdict, error, trial = run(kind, setup, Tape(seed), patience)
    if error is not None:
        raise AssertionError(report(kind, setup, seed, patience, error, trial)) from error
    return trial.claims + Counter([verdict])


def main(count, first=0, *chosen):
    tallies = {name: Counter() for name in (*KINDS, *SETUPS, "all")}
    for seed in range(int(first), int(first) + int(count)):
        try:
            tally = check(seed, *chosen)
        except AssertionError as failure:
            print(failure, flush=True)
            tally = Counter(["FAILED"])
        for name in (*case_of(seed, *chosen), "all"):
            tallies[name] += tally
    verdicts = ("sat", "unsat", "unknown", "FAILED")
    for name, tally in tallies.items():
        if tally:
            print(f"{name:36}", *(f"{word} {tally[word]:<7}" for word in verdicts))
    for claim in sorted(tallies["all"].keys() - verdicts):
        print(f"{claim:36} kept a solution {tallies['all'][claim]} times")
    return tallies["all"]["FAILED"] > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
