import pytest

from polyar.runtime import deadline


def test_a_grace_outlasts_the_deadline_only_inside_its_block():
    with deadline.after(0):
        with deadline.grace(1000):
            assert 900 < deadline.remaining() <= 1000
        with pytest.raises(deadline.Expired):
            deadline.check()


def test_a_grace_never_shortens_the_deadline():
    with deadline.after(1000), deadline.grace(0):
        assert deadline.remaining() > 900
