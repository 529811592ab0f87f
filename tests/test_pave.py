import math
import random
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from fuzzing.formulas import Generator

import polyar as pa
from polyar.runtime import deadline
from polyar.theory.boxes import classify

x, y, z = pa.reals("x y z", -2, 2)


def volume(boxes):
    return sum(math.prod(Fraction(hi) - Fraction(lo) for lo, hi in box) for box in boxes.tolist())


def test_the_unit_disc():
    paving = pa.pave(x**2 + y**2 <= 1)
    assert math.pi - 0.01 < paving.volume[0] < math.pi < paving.volume[1] < math.pi + 0.01
    assert paving.inside.shape[1:] == (2, 2) and [v.name for v in paving.variables] == ["x", "y"]
    assert np.ptp(paving.ambiguous, axis=2).max() <= 4 / 4096


def test_boxes_tile_the_domain_and_points_agree_with_their_class():
    sampled = 0
    for seed in range(60):
        generator, r = Generator(seed, bounded=True), random.Random(seed)
        formula = pa.all_of(generator.formula().ours, [v.ours == v.ours for v in generator.variables])
        paving = pa.pave(formula, resolution=0.15)
        boxes = np.concatenate([paving.inside, paving.outside, paving.ambiguous])
        assert volume(boxes) == volume(paving.domain[None])
        middles = boxes.mean(axis=2)[:, None]
        assert (((boxes[..., 0] < middles) & (middles < boxes[..., 1])).all(axis=2).sum(axis=1) <= 1).all()
        flags = [v for v in pa.variables(formula) if isinstance(v, pa.Bool)]
        for feasible, some in ((True, paving.inside), (False, paving.outside)):
            for box in r.sample(some.tolist(), min(6, len(some))):
                point = [Fraction(r.choice([lo, hi, min(max(r.uniform(lo, hi), lo), hi)])) for lo, hi in box]
                values = ([*point, *bits] for bits in product([False, True], repeat=len(flags)))
                models = (pa.Model(dict(zip([*paving.variables, *flags], v, strict=True))) for v in values)
                assert any(model[formula] for model in models) == feasible, seed
                sampled += 1
    assert sampled > 200


@pytest.mark.parametrize(
    ("formula", "area"),
    [
        (abs(x) + abs(y) <= 1, 2),
        (pa.all_of(1 / x > y, y > 0), 1 + math.log(4)),
        (pa.ite(pa.Bool("b"), x > 1, y > 1), 7),
        (pa.iff(pa.Bool("b"), x > 1) & (pa.Bool("b") | (y > 1)), 7),
        (pa.at_least(2, [x > 0, y > 0, x + y > 0]), 8),
        (pa.at_least(0.4, [x > 0, y > 0], weights=[1 / 3, 1 / 7]), 4),
        (pa.Real("u", 0.1, 0.3) + pa.Real("v", 0, 0.7) > 0, Fraction(14, 100)),
        (pa.Real("p") ** 2 + 4 * pa.Real("q") ** 2 < 1, math.pi / 2),
    ],
)
def test_volumes(formula, area):
    low, high = pa.pave(formula, resolution=0.002).volume
    assert area - 0.1 < low <= area <= high < area + 0.1


def test_a_timeout_leaves_true_bounds():
    paving = pa.pave(x**2 + y**2 + z**2 <= 1, resolution=1e-6, timeout=0.3)
    assert paving.reason and paving.volume[0] <= 4 * math.pi / 3 <= paving.volume[1]


def test_errors():
    with pytest.raises(pa.PolyARError, match="'free' has none"):
        pa.pave(pa.Real("free") > x)
    with pytest.raises(pa.PolyARError, match="resolution"):
        pa.pave(x > 0, resolution=0)
    with pytest.raises(pa.PolyARError, match="two different variables"):
        pa.pave(x > 0).plot()


def test_slices_projections_and_names_that_look_like_markup():
    odd = pa.Real(r"$\frac{$", -2, 2)
    paving = pa.pave(x**2 + y**2 + odd**2 <= 1, resolution=0.02)

    def reach(axes):
        axes.figure.canvas.draw()
        inside = next(c for c in axes.collections if c.get_label() == "inside")
        return max(np.hypot(*path.vertices.T).max() for path in inside.get_paths())

    assert 0.9 < reach(paving.plot(odd, x)) <= 1
    assert 0.45 < reach(paving.plot(at={odd: 0.8})) <= 0.6


def test_the_command_draws_a_file(polyar, tmp_path):
    solver = pa.Solver()
    solver.add(x * y > 1)
    (tmp_path / "in.smt2").write_text(solver.to_smtlib())
    done = polyar("pave", tmp_path / "in.smt2", "-o", tmp_path / "out.png", "--resolution", "0.01")
    assert done.returncode == 0 and "feasible volume: 3." in done.stdout
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert "cannot write" in polyar("pave", tmp_path / "in.smt2", "-o", tmp_path / "no" / "out.png").stderr


def test_volumes_at_the_ends_of_the_floats():
    small, large = pa.reals("a b", 0, 1e-200), pa.reals("c d", 0, 1e200)
    low, high = pa.pave([v >= 0 for v in small + large]).volume
    assert 0.99 < low <= 1 <= high < 1.01
    assert pa.pave([v >= 0 for v in small]).volume[1] > 0
    assert pa.pave([v >= 0 for v in large]).volume[1] == math.inf


def test_a_side_that_floats_cannot_halve_is_left_whole():
    assert len(pa.pave(pa.Real("w", 0.1, 0.1) * x > 0).ambiguous) <= 4096


def test_the_deadline_is_seen_within_a_batch(monkeypatch):
    """Time runs out as the kernel starts on its first large batch, of which it must not do all."""
    monkeypatch.setattr(classify, "_SLICE", 0)
    classes, sizes = classify.Classifier._classes, []

    def expiring(self, literals, boxes):
        sizes.append(len(boxes))
        if len(boxes) > 100:
            looks = iter(range(3))
            monkeypatch.setattr(
                deadline, "monotonic", lambda: 0 if next(looks, None) is not None else math.inf
            )
        return classes(self, literals, boxes)

    monkeypatch.setattr(classify.Classifier, "_classes", expiring)
    paving = pa.pave(x**2 + y**2 <= 1, timeout=1000)
    assert paving.reason == "timeout" and sum(size > 100 for size in sizes) == 1
    assert paving.volume[0] <= math.pi <= paving.volume[1]
