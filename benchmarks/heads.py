"""Time the built-in head from an empty cache, and measure its errors and populations.

Usage: python benchmarks/heads.py

Each timed step runs in a process of its own; its time leaves out the imports, and its
memory is the peak of the whole process. Topographies are those of the dipoles along
the cortical normals, against the average reference.
"""

import os
import subprocess
import sys
import tempfile
from itertools import combinations

import mne
import numpy as np

import mne_eegsim as es

STEPS = {
    "first call, 64 channels": "es.make_template_head('biosemi64')",
    "later calls": "es.make_template_head('biosemi64')",
    "a new cap, 32 channels": "es.make_template_head('biosemi32')",
    "a new cap, 256 channels": "es.make_template_head('biosemi256')",
    "head and deep sources": "es.make_template_head().with_deep_sources()",
    "population of 8": "es.make_population(8, rng=0)",
    "the same again": "es.make_population(8, rng=0)",
}
TIMED = """
import resource, sys, time
import nibabel, scipy.optimize
import mne_eegsim as es
es.make_template_head, es.make_population  # They load when first named.
start = time.perf_counter(), time.process_time()
{}
wall, cpu = time.perf_counter() - start[0], time.process_time() - start[1]
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak *= 1 if sys.platform == "darwin" else 1024
print(f"{{wall:5.1f}} s, {{cpu:5.1f}} s of CPU, {{peak / 1e9:.2f}} GB")
"""
ERRORS = [
    dict(skull_conductivity=0.012),
    dict(cap_shift=0.005),
    dict(electrode_shift=0.005),
    dict(source_shift=0.003),
    dict(source_tilt=0.2),
]


def topographies(head):
    """Return a column for each source."""
    gain = mne.convert_forward_solution(head.forward, force_fixed=True)["sol"]["data"]
    return gain - gain.mean(axis=0)


def lengths(columns):
    """Return the norm of each column."""
    return np.linalg.norm(columns, axis=0)


def report_errors(head):
    """Print what each error changes, and how well that is told without the BEM."""
    right = topographies(head)
    for error in ERRORS:
        wrong = topographies(es.perturb_head(head, rng=0, **error))
        change = lengths(wrong - right)
        line = f"{error}: changes by {np.median(change / lengths(right)):.0%}"
        if "skull_conductivity" not in error:
            guess = topographies(es.perturb_head(es.Head(head.forward), rng=0, **error))
            miss = np.median(lengths(guess - wrong) / change)
            line += f"; without the BEM, off by {miss:.0%} of that change"
        print(line)


def report_population():
    """Print how alike two subjects are, over all pairs and sources."""
    pairs = list(combinations(map(topographies, es.make_population(8, rng=0)), 2))
    r = [(a * b).sum(axis=0) / lengths(a) / lengths(b) for a, b in pairs]
    ratios = np.exp(np.abs([np.log(lengths(a) / lengths(b)) for a, b in pairs]))
    print("correlation, percentiles 5, 50, 95:", np.percentile(r, [5, 50, 95]).round(3))
    print("larger over smaller size:", np.percentile(ratios, [5, 50, 95]).round(2))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ.update(MNE_EEGSIM_CACHE=cache, MNE_LOGGING_LEVEL="WARNING")
        mne.set_log_level("WARNING")
        for name, code in STEPS.items():
            print(f"{name:26}", end="", flush=True)
            subprocess.run([sys.executable, "-c", TIMED.format(code)], check=True)
        report_errors(es.make_template_head())
        report_population()
