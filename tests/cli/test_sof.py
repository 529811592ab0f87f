import argparse
import json

import pytest
from control_oracles import stabilises

import polyar as pa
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
    assert command(PLANT, "--max-nonzero", "0") == (
        0,
        "unsat\nNo gain meets the requirements.\n"
        "reason: no gain stabilises the plant and also meets max_nonzero=0\n",
    )
    assert command(PLANT, "--timeout", "0") == (3, "unknown\nreason: timeout\n")


DOUBLE_INTEGRATOR = {"A": [[0, 1], [0, 0]], "B": [0, 1], "C": [[1, 0], [0, 1]]}


def answer_of(command, plant, *options):
    return json.loads(command(plant, "--json", *options)[1])


@pytest.mark.parametrize("pattern", ["10", "1,0", "1 0;", "[[1, 0]]"])
def test_pattern(command, pattern):
    assert answer_of(command, DOUBLE_INTEGRATOR, "--pattern", pattern)["status"] == "unsat"


def test_order_and_feedthrough(command):
    plant = {"A": [[0, 1], [0, 0]], "B": [0, 1], "C": [1, 0]}
    assert len(answer_of(command, plant, "--order", "1")["poles"]) == 3
    ((gain,),) = answer_of(command, {"A": 1, "B": 1, "C": 1, "D": 2})["K"]
    assert 1 + gain / (1 - 2 * gain) < 0


def test_optima_and_margins(command):
    sparsest = answer_of(command, DOUBLE_INTEGRATOR, "--sparsest", "--peak", "1.5", "--damping", "0.5")
    assert sparsest["optimal"] and sparsest["upper"] == 2
    assert sparsest["margins"]["peak"] < 1.5 and sparsest["margins"]["damping"] > 0.5
    fastest = answer_of(command, DOUBLE_INTEGRATOR, "--best-decay", "--bounds", "-4", "4")
    assert fastest["optimal"] and fastest["lower"] <= 2 <= fastest["upper"]
    text = command(DOUBLE_INTEGRATOR, "--best-decay", "--bounds", "-4", "4")[1]
    assert "best decay in [" in text and "sensitivity peak" in text
    assert answer_of(command, {"A": -1, "B": 1, "C": 1}, "--pattern", "0")["margins"]["gain_error"] is None
    with pytest.raises(pa.PolyARError, match="needs --bounds"):
        command(DOUBLE_INTEGRATOR, "--best-decay")
