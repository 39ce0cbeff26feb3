"""Time the engine against the floor, and beside other simulators: ``make bench``.

The floor is ``numpy.random.default_rng().standard_normal`` filling an array of the
output's size. Job and floor take turns, and the best time of each is kept. Each
job runs in a process of its own, so that its peak memory is its own.

``python benchmarks/speed.py training person`` runs only those jobs. ``--beside FOLDER``
also runs each on the version that is checked out there.
"""

import argparse
import itertools
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import mne
import numpy as np
from sereega import sereega_job

import mne_eegsim as es

N_REPEATS = 5
LINEAR = ["MNE", "dSPM", "sLORETA", "eLORETA"]


def patches(head, n_sources):
    """Return patches all over the cortex: half with ERPs, half with rhythms."""
    labels = sorted(head.labels)
    signals = [
        es.ERP(es.Normal(0.3, 0.03), 0.1, es.Normal(20e-9, 5e-9)),
        es.ERSP(10, 20e-9, envelope=es.Burst(0.8, 0.6)),
        es.ERP([0.1, es.Normal(0.2, 0.02)], 0.05, [10e-9, -20e-9]),
        es.ERSP((15, 25), 10e-9, envelope=es.Suppression(0.8, 0.6, floor=0.3)),
    ]
    return [
        es.Source(es.Patch(labels[3 * n % len(labels)], area=4e-4), signals[n % 4])
        for n in range(n_sources)
    ]


def standard(cap="biosemi64", n_sources=20, n_epochs=200, seconds=2):
    """Return the standard job."""
    head = es.make_template_head(cap)
    sources, tmax = patches(head, n_sources), seconds - 0.201
    return lambda: es.simulate_epochs(
        head, sources, n_epochs, tmin=-0.2, tmax=tmax, sfreq=1000, rng=0
    )[0]


def continuous(cap="biosemi256", seconds=600, n_events=2000, artefacts=True):
    """Return the continuous job."""
    head = es.make_template_head(cap)
    sources, noise = patches(head, 20), ["eyes_open"]
    if artefacts:
        noise += [es.Blinks(), es.Saccades(), es.MuscleBursts(), es.Heartbeat()]
        noise += [es.LineNoise(), es.SweatDrift(), es.ElectrodePops()]
    return lambda: es.simulate_raw(
        head, sources, n_events, duration=seconds, sfreq=500, noise=noise, rng=0
    )[0]


def sereega():
    """Return the job of SEREEGA's README."""
    head = es.make_template_head("biosemi64")
    return lambda: sereega_job(head)[0]


def fixed_forward(head):
    """Return the forward solution along the normals, and an Info at 1000 Hz."""
    forward = mne.convert_forward_solution(
        head.forward, surf_ori=True, force_fixed=True
    )
    info = mne.create_info(head.info.ch_names, 1000, "eeg")
    return forward, info.set_montage(head.info.get_montage())


def with_meegsim():
    """Return 20 narrow-band patches and 500 noise dipoles, for 100 s."""
    from meegsim.location import select_random
    from meegsim.simulate import SourceSimulator
    from meegsim.waveform import narrowband_oscillation

    head = es.make_template_head("biosemi64")
    forward, info = fixed_forward(head)
    stcs = [
        es.simulate_stc(head, s, 1, duration=1, sfreq=100) for s in patches(head, 20)
    ]
    places = [(h, v.tolist()) for s in stcs for h, v in enumerate(s.vertices) if len(v)]

    def job():
        simulator = SourceSimulator(forward["src"])
        simulator.add_noise_sources(select_random, location_params={"n": 500})
        simulator.add_patch_sources(
            places, narrowband_oscillation, waveform_params={"fmin": 8, "fmax": 12}
        )
        return simulator.simulate(1000, 100, random_state=0).to_raw(forward, info)

    return job


def with_mne():
    """Return 20 patches with ERPs and white sensor noise, for 5 events of 2 s."""
    head = es.make_template_head("biosemi64")
    forward, info = fixed_forward(head)
    stcs = [
        es.simulate_stc(head, s, 1, duration=1, sfreq=100) for s in patches(head, 20)
    ]
    labels = [
        mne.Label(vertices, hemi=hemi)
        for stc in stcs
        for hemi, vertices in zip(("lh", "rh"), stc.vertices, strict=True)
        if len(vertices)
    ]
    events = np.array([[2000 * n, 0, 1] for n in range(5)])
    waveform = 1e-9 * np.exp(-(((np.arange(2000) - 500) / 60) ** 2))

    def job():
        simulator = mne.simulation.SourceSimulator(forward["src"], 1e-3)
        for label in labels:
            simulator.add_data(label, waveform, events)
        raw = mne.simulation.simulate_raw(info, simulator, forward=forward)
        raw.set_eeg_reference(projection=True)
        return mne.simulation.add_noise(raw, mne.make_ad_hoc_cov(info), rng=0)

    return job


def new_people():
    """Return the job of making a person with folds, and their first 400 epochs."""
    template, seeds = es.make_template_head(), itertools.count()
    sources = patches(template, 4)

    def job():
        [head] = es.make_population(1, template, folds=1.0, rng=next(seeds))
        return es.simulate_epochs(
            head, sources, 400, tmin=-0.2, tmax=0.8, sfreq=250, rng=0
        )[0]

    return job


def seconds_of(function):
    """Return a call's wall time and CPU time."""
    start = np.array([time.perf_counter(), time.process_time()])
    function()
    return [time.perf_counter(), time.process_time()] - start


def floor_of(size):
    """Return the CPU time of the floor; a small one is repeated, for the clock."""
    count = max(1, 5_000_000 // size)

    def fill():
        for _ in range(count):
            np.random.default_rng().standard_normal(size)

    return seconds_of(fill)[1] / count


def peak_memory():
    """Return the most that this process has held, in MB."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def timed(job, size, n_repeats, count=1):
    """Return the best times of a job that makes ``count`` outputs, and the floor's."""
    runs = [[*seconds_of(job) / count, floor_of(size)] for _ in range(n_repeats)]
    best = dict(zip(("wall", "cpu", "floor"), np.min(runs, axis=0), strict=True))
    return best | {"peak": peak_memory()}


def against_floor(make, n_repeats=N_REPEATS, **options):
    """Time a job that returns a Raw or Epochs, after a first run."""
    job = make(**options)
    inst = job()
    size = len(inst.ch_names) * len(inst.times)
    size *= len(inst) if isinstance(inst, mne.BaseEpochs) else 1
    del inst
    return timed(job, size, n_repeats) | {"limit": 1.5 * 8 * size / 1e6 + 400}


def training(n_examples=512):
    """Time an example of a training set."""
    head, seeds = es.make_template_head(), itertools.count()

    def job(count=n_examples):
        with tempfile.TemporaryDirectory() as folder:
            es.benchmark.write_training_set(folder, head, count, rng=next(seeds))

    job(1)
    return timed(job, 64 * 151, N_REPEATS, n_examples)


def stream(n_heads=1):
    """Time an example of the endless stream."""
    head = es.make_template_head()
    heads = es.make_population(n_heads, head, folds=1.0, rng=0)
    batches = iter(es.benchmark.stream_examples(heads, noise="eyes_open", rng=0))
    next(batches)
    return timed(partial(next, batches), 64 * 151, 8, 64)


def inverse(n_cases=200):
    """Return the CPU time of the inverse benchmark, on a head that is new to it."""
    run = partial(es.benchmark_inverse, solvers=LINEAR, rng=0)
    run(es.make_template_head(), n_cases=1)
    job = partial(run, es.make_template_head(), n_cases=n_cases)
    return f"{seconds_of(job)[1]:.1f} s"


def esinet():
    """Time esinet's nearest job to `training`; it is not among the dependencies."""
    from esinet import Simulation

    head = es.make_template_head()
    os.environ["SUBJECTS_DIR"] = str(head.subjects_dir)
    forward, info = fixed_forward(head)
    info = mne.create_info(info.ch_names, 200, "eeg").set_montage(info.get_montage())
    settings = {"number_of_sources": (1, 3), "extents": (16, 36)}
    settings |= {"duration_of_trial": 0.755, "target_snr": (1, 10)}
    simulation = Simulation(forward, info, settings=settings, n_jobs=1)
    return timed(lambda: simulation.simulate(n_samples=4), 64 * 151, 1, 4)


def small_calls(is_new):
    """Time a call for one brief epoch, with the same patch or a new one."""
    head = es.make_template_head("biosemi64")
    erp, vertices = es.ERP(0.2, 0.1, 2e-8), iter(head.src[0]["vertno"].tolist())

    def job():
        for seed in range(50):
            patch = es.Patch(next(vertices) * is_new, area=4e-4)
            es.simulate_epochs(
                head, es.Source(patch, erp), 1, tmin=0, tmax=0.496, sfreq=250, rng=seed
            )

    return timed(job, 64 * 125, 3, 50)


FIRST = """
import mne, mne_eegsim as es
source = es.Source(es.Patch("precentral-lh", area=4e-4), es.ERP(0.2, 0.1, 2e-8))
es.simulate_epochs(es.make_template_head(), source, 10, tmin=0, tmax=0.5, sfreq=250)
"""
# MNE loads its parts when they are first used, and with them most of SciPy.
MNE = "import mne; mne.EpochsArray, mne.simulation.simulate_evoked"


def first():
    """Return the CPU time of new processes, beyond that of importing MNE."""

    def cpu_of(script):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        # Without -P, the checkout that we stand in would hide any other.
        command = [sys.executable, "-P", "-c", script]
        subprocess.run(command, env=environment, check=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return sum(after[:2]) - sum(before[:2])

    # An installed package is compiled.
    environment = dict(
        os.environ, PYTHONDONTWRITEBYTECODE="", MNE_LOGGING_LEVEL="ERROR"
    )
    runs = [[cpu_of(s) for s in ("import mne", MNE, FIRST)] for _ in range(7)]
    bare, loaded, whole = np.min(runs, axis=0)
    return f"{whole - loaded:.2f} s; {whole - bare:.2f} s beyond a bare `import mne`"


def memory(n_examples=100_000):
    """Return the memory held along a stream, with a background that is quick."""
    import psutil

    noise, held = es.SensorNoise(1e-6), {}
    batches = es.benchmark.stream_examples(es.make_template_head(), 100, noise=noise)
    for count, _ in zip(range(100, n_examples + 1, 100), batches, strict=False):
        if count in (1_000, 10_000, 50_000, 100_000):
            held[count] = psutil.Process().memory_info().rss / 1e6
    return ", ".join(f"{size:.0f} MB after {n:,}" for n, size in held.items())


# What grows, the job, and its options before and after.
SMALL_RAW = {"cap": "biosemi64", "artefacts": False, "seconds": 200, "n_events": 200}
GROWTH = {
    "channels": (standard, {"n_epochs": 40}, "cap", 32, 320),
    "epochs": (standard, {}, "n_epochs", 40, 400),
    "seconds": (continuous, SMALL_RAW, "seconds", 200, 2000),
    "events": (continuous, SMALL_RAW, "n_events", 200, 2000),
    "sources": (standard, {"n_epochs": 100}, "n_sources", 20, 200),
}


def growth():
    """Return how the CPU time grows with ten times as much of each."""
    factors = []
    for name, (make, options, key, *values) in GROWTH.items():
        label = "{:,} to {:,} {}".format(*values, name)
        if key == "cap":
            names = mne.channels.make_standard_montage("fsaverage_1005").ch_names[:320]
            values = [names[:: 320 // value] for value in values]
        low, high = (against_floor(make, 2, **options | {key: v}) for v in values)
        factors.append(f"{label}: {high['cpu'] / low['cpu']:.1f}")
    return "; ".join(factors)


# Each job, its threads, and its target in floors: of wall time if it has two threads.
JOBS = {
    "standard": (partial(against_floor, standard, 9), 2, "1"),
    "meg": (partial(against_floor, partial(standard, "neuromag"), 3), 2, "3"),
    "sereega": (partial(against_floor, sereega), 2, "2.5"),
    "continuous": (partial(against_floor, continuous, 2), 2, "3.5"),
    "training": (training, 1, "15"),
    "stream": (stream, 1, ""),
    "stream-8-heads": (partial(stream, 8), 1, ""),
    "person": (partial(against_floor, new_people, 9), 1, "6"),
    "inverse": (inverse, 1, "a third of version 0.1's"),
    "same-patch": (partial(small_calls, False), 1, ""),
    "new-patch": (partial(small_calls, True), 1, ""),
    "first": (first, 1, "0.65 s"),
    "growth": (growth, 1, ""),
    "meegsim": (partial(against_floor, with_meegsim, 1), 2, ""),
    "mne.simulation": (partial(against_floor, with_mne, 1), 2, ""),
    "esinet": (esinet, 1, ""),
    "memory": (memory, 1, ""),
}
BY_NAME_ONLY = ("meegsim", "mne.simulation", "esinet", "memory")


def print_row(name, checkout=None):
    """Run a job in a new process, on this version or that of another checkout."""
    _, threads, target = JOBS[name]
    environment = dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads)
    )
    environment |= {"PYTHONPATH": str(checkout.resolve())} if checkout else {}
    command = [sys.executable, __file__, "--here", name]
    output = subprocess.check_output(command, env=os.environ | environment)
    row = json.loads(output.splitlines()[-1])
    cells = [row, "", "", "", target, ""]
    if isinstance(row, dict):
        times = row["wall"], row["cpu"]
        limit = f" of {row['limit']:.0f}" if threads > 1 and target else ""
        cells = [f"{value:.3g}" for value in times]
        cells += [f"{value / row['floor']:.1f}" for value in times]
        cells += [target, f"{row['peak']:.0f}{limit}"]
    label = f"{name}, {checkout.name}" if checkout else name
    print(f"| {label} | {threads} | {' | '.join(cells)} |", flush=True)


def main(names, beside):
    """Print the table."""
    print("| job | threads | wall (s) | CPU (s) | floors | of CPU | target | MB |")
    print("|---|---|---|---|---|---|---|---|")
    for name in names:
        print_row(name)
        if beside:
            print_row(name, beside)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=f"some of: {', '.join(JOBS)}")
    parser.add_argument("--here", choices=JOBS, help="run one in this process, to JSON")
    parser.add_argument("--beside", type=Path, help="a checkout of another version")
    arguments = parser.parse_args()
    if unknown := set(arguments.jobs) - set(JOBS):
        parser.error(
            f"there is no job {unknown.pop()!r}; choose from {', '.join(JOBS)}"
        )
    if arguments.beside and not (arguments.beside / "mne_eegsim").is_dir():
        parser.error(f"{arguments.beside} is no checkout: it has no folder mne_eegsim")
    mne.set_log_level("ERROR")
    if arguments.here:
        print("\n" + json.dumps(JOBS[arguments.here][0]()))
    else:
        usual = [name for name in JOBS if name not in BY_NAME_ONLY]
        main(arguments.jobs or usual, arguments.beside)
