"""Random choices that can be replayed and shrunk. Smaller and fewer numbers make a simpler case."""

import random

_BITS = 53


class Tape(random.Random):
    """Replays the numbers given, and then draws zeros. Without any it draws from the seed."""

    def __new__(cls, *_):
        return super().__new__(cls)

    def __init__(self, seed, numbers=None):
        super().__init__(seed)
        self._script, self.drawn = None if numbers is None else iter(numbers), []

    def getrandbits(self, bits):
        number = super().getrandbits(bits) if self._script is None else next(self._script, 0) % (1 << bits)
        self.drawn.append(number)
        if len(self.drawn) > 100_000:
            raise Endless
        return number

    def random(self):
        return self.getrandbits(_BITS) / 2**_BITS


class Endless(BaseException):
    """A generator keeps rejecting what the tape holds."""


def shrunk(numbers, still_fails, tries=600):
    """Drops runs of numbers, then lowers single ones, for as long as that keeps the failure."""

    def candidates(numbers):
        for size in (64, 16, 4, 2, 1):
            for start in reversed(range(0, len(numbers), size)):
                yield numbers[:start] + numbers[start + size :]
        for place, number in enumerate(numbers):
            yield from (
                [*numbers[:place], lower, *numbers[place + 1 :]] for lower in {0, number // 2} - {number}
            )

    seen = set()
    while True:
        for candidate in candidates(numbers):
            if len(seen) == tries:
                return numbers
            if (key := tuple(candidate)) not in seen:
                seen.add(key)
                if still_fails(candidate):
                    numbers = candidate
                    break
        else:
            return numbers
