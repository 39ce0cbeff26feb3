"""Random streams, one at a time and many at once."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mne_eegsim._utils.seeding import seed_together
from mne_eegsim._utils.streams import Stream, generators_at

WORDS = st.lists(st.integers(0, 2**32 - 1), min_size=4, max_size=4)


@given(st.lists(WORDS, min_size=16, max_size=20))
def test_generators_are_seeded_as_numpy_seeds_them(rows):
    entropy = np.array(rows, np.uint32)
    for generator, row in zip(seed_together(entropy), entropy, strict=True):
        expected = np.random.Generator(np.random.SFC64(row))
        assert_array_equal(generator.random(5), expected.random(5))


@given(st.integers(0, 2**63), st.lists(st.text(max_size=3) | st.integers(0, 9)))
def test_many_generators_are_those_of_each_stream(seed, keys):
    places = [(Stream(seed).child(*keys), ("a", np.int64(1))), (Stream(seed), keys)]
    expected = [stream.generator(*own).random() for stream, own in places]
    assert [generator.random() for generator in generators_at(places)] == expected
