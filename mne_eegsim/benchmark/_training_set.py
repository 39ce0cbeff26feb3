"""Reading the shards of a training set."""

from __future__ import annotations

import operator
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._utils.cache import content_key
from .._utils.files import PathLike
from ._sweeps._file import read_sweep

if TYPE_CHECKING:
    import pandas as pd

FORMAT, VERSION = "mne-eegsim training shard", 2
INDEX, SHARD = "index.jsonl", "shard-{:05d}.h5"

Pair = tuple[NDArray[np.float32], NDArray[np.float32]]


def _example_arrays(file: Any, row: int) -> list[NDArray[Any]]:
    return [file["data"][row], file[f"sources/{row}"][()], file[f"moments/{row}"][()]]


def example_checksum(arrays: Sequence[NDArray[Any]]) -> int:
    """Return the CRC-32 of an example's data, sources and moments."""
    checksum = zlib.crc32(repr([(a.dtype.str, a.shape) for a in arrays]).encode())
    for array in arrays:
        checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
    return checksum


def shard_checksum(file: Any) -> str:
    """Hash the examples' checksums with all else in a shard; the index keeps it."""
    names = file["parameter_names"].asstr()[()].tolist()
    return content_key(
        _layout(file), names, file["parameters"][()], file["checksums"][()]
    )


class _NewerShardError(ValueError):
    """A shard is from a later release, so must not be taken for a damaged one."""


@contextmanager
def _open_shard(path: Path, checksum: str | None) -> Iterator[Any]:
    """Open the shard that the index lists; one of version 1 has no checksum."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            if file.attrs.get("format") != FORMAT:
                raise ValueError("it is not the shard of a training set")
            if file.attrs["version"] > VERSION:
                raise _NewerShardError(
                    f"{path} has format version {file.attrs['version']}, but this "
                    f"mne-eegsim reads up to version {VERSION}. Upgrade mne-eegsim."
                )
            own = shard_checksum(file) if "checksums" in file else None
            if own != checksum:
                raise ValueError(f"its checksum is not that in {INDEX}")
            yield file
    except _NewerShardError:
        raise
    except (
        OSError,
        KeyError,
        ValueError,
        TypeError,
        RuntimeError,
        IndexError,
    ) as error:
        raise OSError(
            f"{path} is missing or damaged, or belongs to another set ({error}). Call "
            "write_training_set as before to write it again."
        ) from error


def _read_example(file: Any, row: int) -> list[NDArray[Any]]:
    arrays = _example_arrays(file, row)
    if "checksums" in file and example_checksum(arrays) != file["checksums"][row]:
        raise ValueError(f"the checksum of its example {row} is wrong")
    return arrays


def is_intact(path: Path, checksum: str | None) -> bool:
    """Read a whole shard, and tell whether it is what the index lists."""
    try:
        with _open_shard(path, checksum) as file:
            for row in range(len(file["data"])):
                _read_example(file, row)
    except OSError:
        return False
    return True


def _layout(file: Any) -> tuple[list[str], list[float], int]:
    names = file["ch_names"].asstr()[()].tolist()
    return names, file["times"][()].tolist(), int(file.attrs["n_sources"])


class TrainingSet:
    """Examples on disk, read one at a time; `read_training_set` makes it.

    ``examples[i]`` is a pair of float32 arrays: the data, (n_channels, n_times) in
    V, and the true moments, (n_sources, n_times) in A·m, in the order of the head's
    forward solution. If a dipole does not follow the cortex, the moments have the
    shape (n_sources, 3, n_times), along the head's axes.

    It holds no open file, so it can be the dataset of a PyTorch ``DataLoader``.
    An example that does not match its checksum is an `OSError`.

    Attributes
    ----------
    ch_names : list of str
        The channels.
    times : ndarray, shape (n_times,)
        In s.
    n_sources : int
        Those of the head.
    """

    def __init__(
        self,
        shards: list[Path],
        sizes: list[int],
        checksums: list[str | None] | None = None,
    ) -> None:
        self._checksums = dict(zip(shards, checksums or [], strict=False))
        self._shards, self._starts = shards, np.cumsum([0, *sizes])
        layouts: list[tuple[list[str], list[float], int]] = []
        for shard in shards:
            with self._open(shard) as file:
                layouts[1:] = [_layout(file)]
            if layouts[-1] != layouts[0]:
                raise ValueError(
                    f"{shard} has other channels, times or sources than {shards[0]}."
                )
        self.ch_names, times, self.n_sources = layouts[0]
        self.times = np.array(times)

    def _open(self, shard: Path) -> AbstractContextManager[Any]:
        return _open_shard(shard, self._checksums.get(shard))

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __getitem__(self, number: int) -> Pair:
        if not -len(self) <= operator.index(number) < len(self):
            raise IndexError(f"Example {number} is beyond the {len(self)} in the set.")
        number = int(number) % len(self)
        shard = int(np.searchsorted(self._starts, number, "right")) - 1
        row = number - self._starts[shard]
        with self._open(self._shards[shard]) as file:
            data, sources, active = _read_example(file, row)
        moments = np.zeros((self.n_sources, *active.shape[1:]), np.float32)
        moments[sources] = active
        return data, moments

    def __iter__(self) -> Iterator[Pair]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return (
            f"<TrainingSet | {len(self)} examples in {len(self._shards)} shards, "
            f"{len(self.ch_names)} channels, {self.n_sources} sources, "
            f"{len(self.times)} samples>"
        )

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """A row for each example: the number of its ``head``, and what was drawn.

        With your own ``simulate``, that is the mean of each numeric column of
        ``truth.trials``.
        """
        import pandas as pd

        tables = []
        for shard in self._shards:
            with self._open(shard) as file:
                names = file["parameter_names"].asstr()[()]
                tables.append(pd.DataFrame(file["parameters"][()], columns=names))
        return pd.concat(tables, ignore_index=True).astype({"head": int})


def read_training_set(folder: PathLike) -> TrainingSet:
    """Open a training set, finished or not.

    Parameters
    ----------
    folder : path-like
        The folder that `write_training_set` wrote or is writing.

    Returns
    -------
    examples : TrainingSet
        Those of the finished shards; there is a warning if some are not.

    Notes
    -----
    The folder holds ``index.jsonl``, which is the sweep's file, and ``shard-00000.h5``
    onwards. A shard has the attributes ``format``, ``version`` and ``n_sources``, and
    these datasets:

    - ``data``: (n_examples, n_channels, n_times), float32, in V.
    - ``sources/<row>``: the active sources' numbers in the forward solution.
    - ``moments/<row>``: (n_active, [3,] n_times), float32, in A·m.
    - ``ch_names``, and ``times`` in s.
    - ``parameters`` and ``parameter_names``: what was drawn for each example.
    - ``checksums``: each example's CRC-32. The index holds a hash of these and of the
      rest.

    Reading a damaged example is an error. A set can be moved and read anywhere, but
    resumes only where it was begun.
    """
    path = Path(folder).expanduser().resolve()
    if not (path / INDEX).is_file():
        raise FileNotFoundError(f"{path} is not a training set: it has no {INDEX}.")
    table = read_sweep(path / INDEX)
    if table.empty or not {"shard", "n_examples"} <= set(table):
        raise ValueError(f"{path / INDEX} lists no finished shard.")
    shards = [path / SHARD.format(number) for number in table["shard"]]
    checksums = [c if isinstance(c, str) else None for c in table.get("checksum", [])]
    return TrainingSet(shards, table["n_examples"].tolist(), checksums)
