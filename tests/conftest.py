import os
from functools import partial
from pathlib import Path

import matplotlib
import mne
import pytest
from hypothesis import HealthCheck, settings

import mne_eegsim as es

matplotlib.use("Agg")
mne.set_log_level("WARNING")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def head():
    """The built-in head with the BioSemi 64 cap. Do not change it."""
    return es.make_template_head("biosemi64")


class DownloadsOnly:
    """The folder of tools/fetch_test_data.py, which lacks all that has no publisher.

    ``folder / name`` skips the test if it asks for such a file.
    """

    def __init__(self, folder):
        self.folder = folder

    def __truediv__(self, name):
        path = self.folder / name
        if not path.exists() and Path(name).parts[0] not in ("cvep", "atlases"):
            pytest.skip(f"{name} is not among the data that can be downloaded")
        return path


@pytest.fixture(scope="session")
def data_dir():
    """The folder of recordings, electrode files, events files and atlases."""
    folder = os.environ.get("MNE_EEGSIM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MNE_EEGSIM_DATA does not name the folder of real data")
    if Path(folder, "DOWNLOADS_ONLY").exists():
        return DownloadsOnly(Path(folder))
    return Path(folder)


@pytest.fixture(scope="session")
def golden_dir():
    """The folder of the original toolboxes' reference outputs."""
    return Path(__file__).parent / "golden"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def dask_client(tmp_path):
    """Return what starts a local cluster, whose workers have one thread each."""
    distributed = pytest.importorskip("distributed")
    return partial(
        distributed.Client,
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
        scheduler_kwargs={"dashboard": False},
    )
