"""Mutated scripts and plant files. Only a PolyARError may come out of a reader.

python tests/fuzz_readers.py SECONDS [FIRST_SEED]
"""

import io
import json
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

import polyar as pa
from polyar.cli.main import run as command
from polyar.control import read_plant

SCRIPTS = [
    """(set-logic ALL) (set-option :produce-unsat-cores true) (declare-const x Real)
    (declare-fun n () Int) (declare-const |a b| Bool)
    (define-fun f ((t Real) (c Bool)) Real (ite c (* t t) (/ 1 t)))
    (assert (! (let ((y (f x |a b|))) (<= 0.5 y (to_real (mod n (div 3 n))))) :named A)) (push 1)
    (assert ((_ at-most 1) |a b| (> x 1) (distinct x 2))) (check-sat-assuming (|a b|))
    (get-unsat-core) (pop 1)
    (check-sat) (get-model) (get-value (x (+ x 1))) (get-info :reason-unknown) (echo "a ""b"" c") (reset)""",
    """(set-option :opt.priority box) (declare-fun x () Real) (declare-fun g (Real) Real)
    (define-sort R () Real) (declare-const y R)
    (assert (forall ((t Real)) (=> (<= (- 1) t 1) (< (sin (* x t)) (^ y 0.5)))))
    (assert (= (g x) (abs y))) (get-assertions)
    (assert-soft (> (arctan2 y x) real.pi) :weight 2 :id s) (minimize (+ x (exp y)))
    (check-sat) (get-objectives) (eval (as x Real))
    (assert (exists ((k Int)) (= (div k 2) (to_int (root-obj (+ (^ x 2) (- 2)) 1))))) (exit)""",
]
WORDS = [
    *sorted({word for script in SCRIPTS for word in re.findall(r"[^\s()]+", script)}),
    *["(", ")", "()", "(_", "|", '"', ";", "\0", "\r", "é"],
    *"#xF #b1 0 00 1e999 1. -1 1/0 true pbeq xor log tan min is_int define-funs-rec".split(),
    "9" * 5000,
]
PLANT = {"A": [[0, 1], [-2, 0.5]], "B": [[0], [1]], "C": [[1, 0]], "D": [[0]], "dt": 0.1}
VALUES = [
    None,
    True,
    "1/3",
    "a",
    [],
    [[]],
    [1, [2]],
    [[[1]]],
    {"A": 1},
    1e308,
    -1,
    float("nan"),
    10**400,
    [["x"]],
    1j,
]


def mutated_bytes(r, data):
    data = bytearray(data)
    for _ in range(r.randint(1, 4)):
        start = r.randrange(len(data) + 1)
        data[start : start + r.choice([0, 1, 1, 1, 4, 10**6])] = r.randbytes(r.choice([0, 1, 1, 1, 4]))
    return bytes(data)


def script(r):
    tokens = re.findall(r'"(?:[^"]|"")*"|\|[^|]*\||[()]|[^\s()]+', r.choice(SCRIPTS))
    for _ in range(r.randint(1, 4)):
        place, other = r.randrange(len(tokens)), r.randrange(len(tokens))
        if r.random() < 0.2:
            tokens[place : place + r.randint(0, 3)] = tokens[other : other + r.randint(0, 6)]
        elif tokens[place] not in "()":
            tokens[place] = r.choice(
                ["", r.choice(WORDS), r.choice(WORDS), f"({r.choice(WORDS)} {tokens[place]})"]
            )
    text = " ".join(tokens).encode()
    return ".smt2", mutated_bytes(r, text) if r.random() < 0.1 else text


def plant_file(r):
    plant, suffix, file = dict(PLANT), r.choices([".json", ".npz", ".mat"], [9, 9, 1])[0], io.BytesIO()
    for _ in range(r.randint(0, 2)):
        plant[r.choice([*PLANT, "E", "a", "Ts", "discrete"])] = r.choice(VALUES)
    try:
        if suffix == ".json":
            file.write(json.dumps(plant).encode())
        elif suffix == ".npz":
            r.choice([np.savez, np.savez_compressed])(file, **plant)
        else:
            plant |= {"B": scipy.sparse.csc_array(PLANT["B"])} if r.random() < 0.2 else {}
            scipy.io.savemat(file, r.choice([plant, {"plant": plant}]), do_compression=r.random() < 0.5)
    except (TypeError, ValueError, OverflowError):  # the format cannot hold that value
        return plant_file(r)
    return suffix, mutated_bytes(r, file.getvalue()) if r.random() < 0.5 else file.getvalue()


def try_seed(seed, folder):
    """Whether the input was read, or refused."""
    r = random.Random(seed)
    suffix, data = r.choice([script, plant_file])(r)
    (path := Path(folder, f"input{suffix}")).write_bytes(data)
    with (
        warnings.catch_warnings(action="ignore"),
        redirect_stdout(io.StringIO()),
        redirect_stderr(io.StringIO()),
    ):
        if suffix == ".smt2" and r.random() < 0.3:
            command(["solve", "--backend", "none", "--timeout", "0.02", str(path)])
        try:
            pa.read_smtlib(path).to_smtlib() if suffix == ".smt2" else read_plant(path)
        except pa.PolyARError:
            return "refused"
    return "read"


def main(seconds, seed=0):
    tally, end = Counter(), time.monotonic() + seconds
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < end:
            try:
                tally[try_seed(seed, folder)] += 1
            except Exception:
                print(f"seed {seed}: {traceback.format_exc(-2)}", flush=True)
                tally["FAILED"] += 1
            seed += 1
    print(dict(tally))
    return tally["FAILED"] > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
