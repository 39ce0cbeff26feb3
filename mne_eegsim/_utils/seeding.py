"""Seeding many generators at once, as NumPy's `SeedSequence` seeds each.

NumPy takes as long for one as a small frame of noise takes to draw, and promises
never to change the result. A test holds this to it.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint32]

# The start and the step of the hash's multiplier, on the way in and on the way out.
_IN, _OUT = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)
_OWN, _OTHER = 0xCA01F9DD, 0x4973F715
# For fewer, NumPy is the quicker.
_FEWEST = 16


class _States(np.random.bit_generator.ISeedSequence):
    """Hands each new bit generator the next row."""

    def __init__(self, states: NDArray[np.uint64]) -> None:
        self._states = iter(states)

    def generate_state(self, n_words: int, dtype: Any = None) -> NDArray[np.uint64]:
        return next(self._states)


def _folded(words: Words) -> Words:
    return np.bitwise_xor(words, words >> 16, dtype=np.uint32)


def _hasher(multiplier: int, step: int) -> Callable[[Words], Words]:
    def hashed(words: Words) -> Words:
        nonlocal multiplier
        last, multiplier = multiplier, multiplier * step % 2**32
        return _folded((words ^ last) * multiplier)

    return hashed


def seed_one(entropy: Words) -> np.random.Generator:
    """Return the generator that four words seed."""
    return np.random.Generator(np.random.SFC64(entropy))


def seed_together(entropy: Words) -> list[np.random.Generator]:
    """Return `seed_one` of each row."""
    if len(entropy) < _FEWEST:
        return [seed_one(row) for row in entropy]
    hashed = _hasher(*_IN)
    pool = [hashed(words) for words in entropy.T]
    for other, own in permutations(range(4), 2):
        pool[own] = _folded(_OWN * pool[own] - _OTHER * hashed(pool[other]))
    hashed = _hasher(*_OUT)
    halves = np.stack([hashed(pool[n % 4]) for n in range(6)], axis=1)
    states: Any = _States(halves.astype("<u4").view("<u8").astype(np.uint64))
    return [np.random.Generator(np.random.SFC64(states)) for _ in range(len(entropy))]
