import polyar as pa
from polyar.expr.interning import Interner


class Value:
    pass


def test_a_living_variable_outlasts_many_dead_ones():
    kept = pa.Real("kept", 0, 1)
    for k in range(5000):
        pa.Bool(f"passing {k}")
    assert pa.Real("kept", 0, 1) is kept
    assert pa.Bool("passing 4999") is pa.Bool("passing 4999")


def test_the_dead_are_replaced_and_swept():
    table = Interner()
    for key in [*range(100), 99]:
        value = Value()
        assert table.intern(key, value) is value
        assert table.intern(key, Value()) is value
        del value
    assert len(table._entries) == 1
