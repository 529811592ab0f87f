"""Every example, and every snippet in the README and the manual, runs and prints what it says."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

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
