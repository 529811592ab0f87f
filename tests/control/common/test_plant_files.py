import gzip
import json
from fractions import Fraction

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import polyar as pa
from polyar.control import read_plant

PLANT = {"A": [[-1, 2], [-3, 4]], "B": [[0.1], [-2]], "C": [[0, 1]]}
CASUAL = {"name": "Säule", " a": PLANT["A"], "b": [0.1, -2], "c": [0, 1], "d": 0}
TEXT = json.dumps(PLANT)
WRITERS = {
    "plain.json": lambda path: path.write_text(TEXT),
    "marked.JSON": lambda path: path.write_text(TEXT, encoding="utf-8-sig"),
    "wide.json": lambda path: path.write_text(TEXT, encoding="utf-16"),
    "casual.json": lambda path: path.write_text(json.dumps(CASUAL, ensure_ascii=False), encoding="latin-1"),
    "quoted.json": lambda path: path.write_text(json.dumps({**PLANT, "B": ["1/10", " -2.0"]})),
    "packed.json.gz": lambda path: path.write_bytes(gzip.compress(TEXT.encode())),
    "plain.npz": lambda path: np.savez(path, **PLANT),
    "casual.npz": lambda path: np.savez_compressed(path, **CASUAL, notes=np.array({}, object)),
    "plain.mat": lambda path: scipy.io.savemat(path, {**PLANT, "b": 7, "D": [], "Ts": 0}),
    "flat.mat": lambda path: scipy.io.savemat(path, {**PLANT, "B": [0.1, -2]}),
    "sparse.mat": lambda path: scipy.io.savemat(path, {**PLANT, "A": scipy.sparse.csc_array(PLANT["A"])}),
    "struct.mat": lambda path: scipy.io.savemat(path, {"plant": PLANT}),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_form_reads_the_same(name, tmp_path):
    WRITERS[name](tmp_path / name)
    plant = read_plant(tmp_path / name)
    assert (plant.A.tolist(), plant.C.tolist()) == (PLANT["A"], PLANT["C"])
    assert plant.B.tolist() == [[Fraction(1, 10)], [-2]] and not plant.discrete


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("p.json", None, "No such file"),
        ("p.mat", None, "No such file"),
        ("p.csv", "1,2", "ends in .json, .mat or .npz"),
        ("p.json", "", "empty"),
        ("p.json", TEXT[:-1], "as JSON.*line 1"),
        ("p.json", "[" * 100_000, "as JSON"),
        ("p.json", "[1]", "expected a JSON object"),
        ("p.json", '{"A": 1, "B": 1}', "no matrix C; the keys are 'A', 'B'"),
        ("p.json", '{"A": 1, "A": 2, "B": 1, "C": 1}', "A is given more than once"),
        ("p.json", '{"A": [[NaN]], "B": 1, "C": 1}', r"A\[0, 0\].*finite"),
        ("p.json", '{"A": [[null]], "B": 1, "C": 1}', r"A\[0, 0\] must be a real number"),
        ("p.json", '{"A": "1,5", "B": 1, "C": 1}', "A must be a real number, not '1,5'"),
        ("p.json", '{"A": true, "B": 1, "C": 1}', "A must be a real number"),
        ("p.json", '{"A": 1e999999999, "B": 1, "C": 1}', "A.*digits"),
        ("p.json", '{"A": 1, "B": 1, "C": 1, "D": [[2, 3]]}', "D must have shape"),
        ("p.json", '{"A": 1, "B": 1, "C": 1, "E": [[2]]}', "descriptor"),
        ("p.json", '{"A": 1, "B": 1, "C": 1, "dt": 0.1, "discrete": false}', "contradict"),
        ("p.mat", "# Created by Octave\n" * 20, "save -v7"),
        ("p.npz", TEXT, "not an .npz archive"),
        ("p.npz", "PK\3\4", "cannot read"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files(name, content, message, tmp_path):
    if content is not None:
        (tmp_path / name).write_text(content)
    with pytest.raises(pa.PolyARError, match=message) as error:
        read_plant(tmp_path / name)
    assert name in str(error.value)


def test_pickles_are_not_loaded(tmp_path):
    np.savez(tmp_path / "p.npz", **{**PLANT, "A": np.array(PLANT["A"], object)})
    with pytest.raises(pa.PolyARError, match="Object arrays"):
        read_plant(tmp_path / "p.npz")


def mat_file(folder, variables):
    scipy.io.savemat(folder / "p.mat", variables)
    return folder / "p.mat"


@pytest.mark.parametrize("name", ["plant", "a", "d", "e", "Ts"])
@pytest.mark.parametrize("mark", [{"Ts": 0.1}, {"dt": -1}, {"discrete": True}, {"dt": "0.1"}], ids=str)
def test_a_sampling_time_beside_a_struct_is_honoured(name, mark, tmp_path):
    if name not in mark:
        assert read_plant(mat_file(tmp_path, {name: PLANT, **mark})).discrete is True
    assert read_plant(mat_file(tmp_path, {name: {**PLANT, **mark}})).discrete is True


def test_other_variables_beside_a_struct_change_nothing(tmp_path):
    others = {"B": 7, "D": 0, "Ts": 0.1, "e": {"note": 1}, "d": "text", "gain": 3}
    plant = read_plant(mat_file(tmp_path, {"plant": {**PLANT, "Ts": 0.1}, **others}))
    assert plant.B.tolist() == [[Fraction(1, 10)], [-2]] and plant.discrete


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"plant": {**PLANT, "D": 0}, "D": 2}, "D is given more than once"),
        ({"plant": PLANT, "E": 2 * np.eye(2)}, "descriptor"),
        ({"plant": {**PLANT, "Ts": 0}, "Ts": 0.1}, r"Ts \(discrete\) and Ts \(continuous\) contradict"),
        ({**PLANT, "dt": 0, "Ts": 0.1}, "contradict"),
        ({**PLANT, "dt": 0.2, "Ts": 0.1}, "sampling times contradict"),
        ({"A": 1, "B": 1, "C": 1, "e": {"note": 1}}, "E.* must be a real number"),
        ({**PLANT, "d": {"note": 1}}, "D.* must be a real number"),
        ({**PLANT, "Ts": {"note": 1}}, "Ts.* must be a real number"),
    ],
)
def test_what_would_change_the_verdict_is_refused_by_name(variables, message, tmp_path):
    with pytest.raises(pa.PolyARError, match=message):
        read_plant(mat_file(tmp_path, variables))


@pytest.mark.filterwarnings("error")
def test_a_sparse_matrix_reads_without_a_warning(tmp_path):
    WRITERS["sparse.mat"](tmp_path / "p.mat")
    assert read_plant(tmp_path / "p.mat").A.tolist() == PLANT["A"]


def test_feedthrough_and_sampling_time_are_kept(tmp_path):
    scipy.io.savemat(tmp_path / "p.mat", {"plant": {"A": 2, "B": 1, "C": [[1], [2]]}, "D": [3, 4], "Ts": 0.5})
    plant = read_plant(tmp_path / "p.mat")
    assert plant.D.tolist() == [[3], [4]] and plant.discrete and plant.dt == 0.5


def test_a_mat_file_that_crashes_scipy_is_refused(tmp_path):
    path = tmp_path / "plant.mat"
    scipy.io.savemat(path, {"A": [[1.5]], "B": [[1.0]], "C": [[1.0]]})
    doubles = b"\x09\0\0\0\x08\0\0\0"  # the tag of one number, whose type becomes one that does not exist
    path.write_bytes(path.read_bytes().replace(doubles, b"\x09\x7f" + doubles[2:], 1))
    with pytest.raises(pa.PolyARError, match="cannot read"):
        read_plant(path)
