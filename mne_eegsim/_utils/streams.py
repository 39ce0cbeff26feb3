"""Random streams keyed by a seed and by names."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from .seeding import seed_one, seed_together

Seed = int | np.random.Generator | np.random.RandomState | None
Keys = tuple[str | int, ...]


class SubjectSeed(int):
    """The seed of one subject, which also knows the subject's place in the group."""

    number: int
    n_subjects: int
    group: Stream

    @classmethod
    def of(cls, seed: int, number: int, n_subjects: int, group: Stream) -> SubjectSeed:
        """Return the seed of subject ``number``, counted from 0."""
        own = cls(seed)
        own.number, own.n_subjects, own.group = number, n_subjects, group
        return own


@dataclass(frozen=True)
class Stream:
    """A place in the tree of random streams that grows from one seed.

    What a stream draws depends on its seed and keys alone, so the order in which
    parts are drawn, and the thread that draws them, change nothing.
    """

    seed: int
    keys: Keys = ()

    @classmethod
    def from_rng(cls, rng: Seed) -> Stream:
        """Start from a user's ``rng``; a generator is advanced by one draw."""
        if rng is None:
            rng = np.random.default_rng()
        if isinstance(rng, np.random.Generator | np.random.RandomState):
            return cls(int.from_bytes(rng.bytes(8), "little") >> 1)
        if isinstance(rng, bool) or not isinstance(rng, Integral):
            raise TypeError(
                "rng must be None, an int, a numpy Generator or a RandomState, "
                f"got {rng!r}."
            )
        if rng < 0:
            raise ValueError(f"rng must not be negative, got {rng}.")
        return cls(rng if isinstance(rng, SubjectSeed) else int(rng))

    def child(self, *keys: str | int) -> Stream:
        """Return the stream below this one with the given names."""
        return Stream(self.seed, self._below(keys))

    def _below(self, keys: Keys) -> Keys:
        plain = [str(key) if isinstance(key, str) else int(key) for key in keys]
        return (*self.keys, *plain)

    def generator(self, *keys: str | int) -> np.random.Generator:
        """Return a new generator at the start of a stream below this one."""
        return seed_one(np.frombuffer(self._digest(keys), "<u4"))

    def _digest(self, keys: Keys) -> bytes:
        text = ascii((self.seed, self._below(keys)))
        return hashlib.blake2b(text.encode(), digest_size=16).digest()


def generators_at(places: Iterable[tuple[Stream, Keys]]) -> list[np.random.Generator]:
    """Return ``stream.generator(*keys)`` for each; for many it is far quicker."""
    digests = b"".join([stream._digest(keys) for stream, keys in places])
    return seed_together(np.frombuffer(digests, "<u4").reshape(-1, 4))
