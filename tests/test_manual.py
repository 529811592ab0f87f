"""Every example, and every snippet in the README and the manual, runs and prints what it says."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path
from types import FunctionType

import numpy as np
import pytest

import polyar as pa
from polyar import control

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: (\S+))?\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets(page, tmp_path, monkeypatch, capsys):
    """A `text` block right after a `python` one is its output. A block with a file name is saved."""
    monkeypatch.chdir(tmp_path)
    namespace, printed = {}, None
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, name, code in BLOCK.findall(page.read_text()):
        if name:
            Path(name).write_text(code)
        elif language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "text" and printed is not None:
            assert printed == code
        elif language == "console":
            for command, expected in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", code, re.MULTILINE):
                done = subprocess.run(
                    command, shell=True, env={**os.environ, "PATH": path}, capture_output=True, text=True
                )
                assert done.returncode == 0 and (not expected or done.stdout == expected), done
        printed = capsys.readouterr().out if language == "python" else None
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()


def run_example(name, folder):
    command = [sys.executable, ROOT / "examples" / name]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


def test_the_quick_start(tmp_path):
    assert run_example("quick_start.py", tmp_path).startswith("sat Model(")


def test_the_picture_of_stabilising_gains(tmp_path):
    assert "outside the window: unsat" in run_example("stabilising_gains.py", tmp_path)
    assert (tmp_path / "stabilising_gains.png").stat().st_size > 10_000


def test_every_public_name_has_a_docstring():
    items = {name: getattr(module, name) for module in (pa, control) for name in module.__all__}
    for name, item in list(items.items()):
        if inspect.isclass(item):
            own = (vars(base).items() for base in item.__mro__ if base.__module__.startswith("polyar"))
            members = (
                key for pairs in own for key, value in pairs if isinstance(value, FunctionType | property)
            )
            items |= {f"{name}.{key}": getattr(item, key) for key in members if not key.startswith("_")}
    assert [name for name, item in items.items() if not item.__doc__] == []


def test_large_results_print_briefly():
    result = pa.solve(pa.matrix("x", 500, 0, 1).sum() >= 1)
    assert (
        repr(result).endswith("and 476 more))") and len(repr(result)) < 600 and len(repr(result.stats)) < 120
    )
    plant = control.Plant(*np.ones((3, 9, 9), object), discrete=True)
    assert repr(plant) == "Plant(states=9, inputs=9, outputs=9, discrete)"
