import argparse
import json

import pytest
from control_oracles import stabilises

from polyar.cli import sof

PLANT = {"A": [[-1, 2], [-3, 4]], "B": [[0.1], [-2]], "C": [[0, 1]]}


@pytest.fixture
def command(tmp_path, capsys):
    def run(plant, *options):
        (tmp_path / "plant.json").write_text(json.dumps(plant))
        parser = argparse.ArgumentParser()
        sof.add_arguments(parser)
        return sof.run(parser.parse_args([str(tmp_path / "plant.json"), *options])), capsys.readouterr().out

    return run


def test_command_prints_a_gain_that_works(command):
    code, text = command(PLANT, "--bounds", "-1e3", "inf", "--decay", "0.5")
    lines = text.splitlines()
    assert (code, lines[0], lines[3]) == (0, "sat", "closed-loop poles:")
    assert stabilises(*PLANT.values(), float(lines[2]), decay=0.5)


@pytest.mark.parametrize(
    ("mark", "options"),
    [({"dt": 0.1}, []), ({"Ts": "0.1"}, []), ({"discrete": True}, []), ({}, ["--discrete"])],
)
def test_json_output_in_discrete_time(command, mark, options):
    answer = json.loads(command({"A": 3, "B": 1, "C": 1, **mark}, "--json", *options)[1])
    assert answer["status"] == "sat" and -4 < answer["K"][0][0] < -2
    assert answer["poles"] == [[pytest.approx(3 + answer["K"][0][0]), 0]]


def test_exit_codes(command):
    assert command(PLANT, "--max-nonzero", "0") == (0, "unsat\nNo gain meets the requirements.\n")
    assert command(PLANT, "--timeout", "0") == (3, "unknown\nreason: timeout\n")
