"""Writing data with their source truth, in shards, for solvers that are learned."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from .._utils.checks import check_count
from .._utils.files import PathLike
from .._utils.streams import Seed
from ..heads._head import Head, model_of
from ..simulation._types import Noises
from ._examples import Example, Simulate, check_examples, make_examples
from ._sweeps._file import Rows, sole_writer
from ._sweeps._run import Outputs, sweep_into
from ._training_set import (
    FORMAT,
    INDEX,
    SHARD,
    VERSION,
    TrainingSet,
    example_checksum,
    is_intact,
    read_training_set,
    shard_checksum,
)

if TYPE_CHECKING:
    import h5py

# So many examples are quicker to write in one go; one of so many values does not wait.
_AT_ONCE, _LARGE = 32, 2**17


def _store(
    file: h5py.File, start: int, examples: list[Example], shape: tuple[int, ...]
) -> list[int]:
    """Write examples from a row on, and return their checksums."""
    from h5py import h5d, h5s, h5t

    data = np.array([example.data for example in examples], np.float32)
    sources = [example.sources.astype(np.int32, order="C") for example in examples]
    moments = [example.moments.astype(np.float32, order="C") for example in examples]
    file.require_dataset("data", shape, "f4")[start : start + len(data)] = data
    for name, kind, arrays in (
        ("sources", h5t.NATIVE_INT32, sources),
        ("moments", h5t.NATIVE_FLOAT, moments),
    ):
        group = file.require_group(name).id
        # The low-level calls take a third of the time.
        for row, array in enumerate(arrays, start):
            own = h5d.create(group, b"%d" % row, kind, h5s.create_simple(array.shape))
            own.write(h5s.ALL, h5s.ALL, array, kind)
    return [example_checksum(each) for each in zip(data, sources, moments, strict=True)]


def _in_groups(examples: Iterable[Example]) -> Iterator[list[Example]]:
    group = []
    for example in examples:
        group.append(example)
        is_large = example.data.size + example.moments.size > _LARGE
        if is_large or len(group) == _AT_ONCE:
            yield group
            group = []
    if group:
        yield group


def _write_shard(
    shard: int,
    folder: Path,
    staging: Path,
    heads: list[Head],
    simulate: Simulate,
    n_examples: int,
    shard_size: int,
    rng: int,
) -> dict[str, Any]:
    """Write one shard of the set in ``folder`` to ``staging``."""
    import h5py
    import pandas as pd

    numbers = range(shard * shard_size, min((shard + 1) * shard_size, n_examples))
    rows: list[dict[str, float]] = []
    checksums: list[int] = []
    with h5py.File(staging / SHARD.format(shard), "w") as file:
        for examples in _in_groups(make_examples(heads, simulate, rng, numbers)):
            if not rows:
                layout = examples[0].ch_names, examples[0].times
                file.attrs.update(format=FORMAT, version=VERSION)
                file["ch_names"], file["times"] = layout
                file.attrs["n_sources"] = len(model_of(heads[0]).geometry)
            for example in examples:
                example.check_like(*layout)
            shape = len(numbers), *examples[0].data.shape
            checksums += _store(file, len(rows), examples, shape)
            rows += [example.parameters for example in examples]
        table = pd.DataFrame(rows)
        file["parameter_names"] = [str(name) for name in table]
        file["parameters"] = table.to_numpy(float)
        file["checksums"] = np.array(checksums, np.uint32)
        checksum = shard_checksum(file)
    return {"n_examples": len(numbers), "seed": rng, "checksum": checksum}


def _shard_outputs(folder: Path, staging: Path) -> Outputs:
    def commit(shard: int) -> None:
        os.replace(staging / SHARD.format(shard), folder / SHARD.format(shard))

    def check(shard: int, rows: Rows) -> bool:
        name = SHARD.format(shard)
        if not (intact := is_intact(folder / name, rows[0].get("checksum"))):
            mne.utils.logger.info(f"Writing the missing or damaged {name} again")
        return intact

    return Outputs({"staging": staging}, commit, check)


@mne.utils.verbose
def write_training_set(
    folder: PathLike,
    heads: Head | Sequence[Head],
    n_examples: int,
    *,
    simulate: Simulate | None = None,
    snr_db: float | tuple[float, float] = (0.0, 20.0),
    n_patches: int | tuple[int, int] = (1, 3),
    area: float | tuple[float, float] | None = (2e-4, 10e-4),
    depth: tuple[float, float] | None = None,
    correlation: float | tuple[float, float] = (0.0, 0.9),
    min_distance: float = 0.04,
    noise: Noises = "eyes_open",
    shard_size: int = 256,
    rng: Seed = None,
    n_jobs: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    verbose: bool | str | int | None = None,
) -> TrainingSet:
    """Write examples of scalp data with their true sources, in HDF5 shards.

    A worker holds a few examples at a time, so a set may be far larger than memory.
    The examples are the same for any ``shard_size`` and number of workers.

    Parameters
    ----------
    folder : path-like
        It is made if need be. If it holds a part of this very set, writing
        resumes, and mends damaged shards; one with other parameters is refused.
        All workers must see it.
    heads : Head | list of Head
        The examples take turns through them. They must have the same channels and
        sources, like those from `make_population` or `perturb_head`.
    n_examples : int
        The size of the set. A larger one with the same seed begins with the same.
    simulate : callable | None
        A function of ``(head, rng)`` that returns what `simulate_epochs` does; the
        mean over its epochs is one example. None draws the cases of
        `benchmark_inverse`, by the next seven arguments, which otherwise have no
        effect.
    snr_db : float | tuple of float
        An example's SNR from 0 to 0.25 s, or the range from which it is drawn. The
        noise is scaled to meet it, so the sources keep a physical size.
    n_patches, area, depth, correlation, min_distance, noise : object
        As for `benchmark_inverse`.
    shard_size : int
        The examples in each file.
    rng : int | numpy.random.Generator | None
        The seed. None draws one, or takes that of the set in ``folder``.
    n_jobs, client : object
        The workers, as for `run_sweep`.
    overwrite : bool
        Whether to discard the set in ``folder`` and start again.
    verbose : bool | str | int | None
        MNE's log level.

    Returns
    -------
    examples : TrainingSet
        As from `read_training_set`.

    See Also
    --------
    stream_examples
    """
    ranges = n_patches, area, depth, correlation, min_distance
    listed, simulate = check_examples(heads, simulate, snr_db, noise, *ranges)
    path = Path(folder).expanduser().resolve()
    shared: dict[str, Any] = {
        "folder": path,
        "heads": listed,
        "simulate": simulate,
        "n_examples": check_count("n_examples", n_examples),
        "shard_size": check_count("shard_size", shard_size),
    }
    path.mkdir(parents=True, exist_ok=True)
    pattern, n_shards = SHARD.replace("{:05d}", "[0-9]*"), -(-n_examples // shard_size)
    # Only this process moves shards into the folder, and only while it has the lock.
    with (
        sole_writer(path / "shards"),
        tempfile.TemporaryDirectory(
            prefix=".partial-", dir=path, ignore_cleanup_errors=True
        ) as staging,
    ):
        old = set(path.glob(pattern))
        if old and not overwrite and not (path / INDEX).exists():
            raise FileExistsError(
                f"{path} holds shards without their {INDEX}. Choose another folder, "
                "or use overwrite=True to replace them."
            )
        for cut_short in {item.parent for item in path.glob(f".partial-*/{pattern}")}:
            shutil.rmtree(cut_short, ignore_errors=True)
        sweep_into(
            _shard_outputs(path, Path(staging)),
            _write_shard,
            {"shard": range(n_shards)},
            shared=shared,
            rng=rng,
            n_jobs=n_jobs,
            client=client,
            fname=path / INDEX,
            overwrite=overwrite,
        )
        shards = {path / SHARD.format(number) for number in range(n_shards)}
        for stale in old - shards if overwrite else ():
            stale.unlink()
        return read_training_set(path)
