"""Which points carry a thin-plate spline when there are too many for all to.

mgcv then uses a random 2,000, drawn under a fixed seed, and the choice moves an estimate in its
third decimal. Drawing the same ones makes our numbers equal to those that users get from R.
"""

from functools import lru_cache

import numpy as np

from vitalrates._arrays import Ints

MOST_KNOTS = 2000


def _seeded_like_r(seed: int) -> np.random.MT19937:
    """The Mersenne Twister as ``set.seed`` leaves it: filled by a congruential generator."""
    words = [seed]
    for _ in range(51 + 624):
        words.append((69069 * words[-1] + 1) % 2**32)
    twister = np.random.MT19937(0)
    key = np.array(words[-624:], dtype=np.uint32)
    twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
    return twister


@lru_cache(maxsize=1)
def _random_halves() -> list[int]:
    """The upper 16 bits of R's first random numbers under seed 1; far more than a draw needs."""
    return (_seeded_like_r(1).random_raw(12 * MOST_KNOTS) >> 16).tolist()


def knot_positions(size: int) -> Ints:
    """Sorted positions among `size` points: all, or R's ``set.seed(1); sample(size, 2000)``."""
    if size <= MOST_KNOTS:
        return np.arange(size)
    halves = iter(_random_halves())
    # Drawing without replacement: the last point moves into the gap that a drawn one leaves.
    moved: dict[int, int] = {}
    drawn = []
    for left in range(size, size - MOST_KNOTS, -1):
        bits, at = (left - 1).bit_length(), left
        while at >= left:
            at = next(halves) if bits < 16 else next(halves) << 16 | next(halves)
            at %= 1 << bits
        drawn.append(moved.get(at, at))
        moved[at] = moved.get(left - 1, left - 1)
    return np.sort(drawn)
