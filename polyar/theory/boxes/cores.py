"""Shrinks the literals of a refutation while that is cheap. A smaller core blocks more assignments."""

from collections.abc import Callable, Container, Sequence

# Returns the literals that a quick refutation of the given ones used, or None.
QuickRefuter = Callable[[Sequence[int]], list[int] | None]


class CoreShrinker:
    """The state of the shrinking of cores.

    It tries dropping one literal at a time, on a credit that successes top up.

    Where cores are minimal already, the tries soon dwindle to one a core.
    """

    def __init__(self, always_true: Container[int]) -> None:
        self._always_true = always_true
        self._credit = 30

    def shrink(self, core: list[int], refute: QuickRefuter) -> list[int]:
        self._credit += 1
        for literal in reversed(core):
            if self._credit <= 0:
                break
            if literal in core and literal not in self._always_true:
                smaller = refute([other for other in core if other != literal])
                self._credit = self._credit - 1 if smaller is None else min(self._credit + 4, 100)
                core = core if smaller is None else smaller
        return core
