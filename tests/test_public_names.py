import ast
import inspect
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import mne_eegsim as es

ROOT = Path(__file__).parents[1]
NAMESPACES = ["benchmark", "methods", "metrics", "paradigms", "templates", "viz"]
GATHERED = ["heads", "io", "noise", "scenarios", "signals", "simulation", "sources"]
# Classes that users get back, but do not make.
RETURNED = ["Truth", "benchmark.ExampleStream", "benchmark.TrainingSet"]


def public():
    """Return each public object by its name below ``mne_eegsim``."""
    found = {
        n: getattr(es, n) for n in es.__all__ if n not in [*NAMESPACES, "__version__"]
    }
    for space in NAMESPACES:
        module = getattr(es, space)
        found |= {f"{space}.{name}": getattr(module, name) for name in module.__all__}
    return found


def test_top_level_gathers_the_packages():
    names = {n for p in GATHERED for n in import_module(f"mne_eegsim.{p}").__all__}
    assert set(es.__all__) == {*names, *NAMESPACES, "benchmark_inverse", "__version__"}


def test_released_names_and_arguments_stay():
    """A line of the list may gain optional arguments, but never lose or move one."""
    for line in (ROOT / "tests/formats/public-names.txt").read_text().splitlines():
        name, *arguments = line.split()
        found = es
        for step in name.split("."):
            found = getattr(found, step)
        if not arguments:
            continue
        parameters = inspect.signature(found).parameters
        positional = [n for n, p in parameters.items() if p.kind != p.KEYWORD_ONLY]
        by_position = arguments[: arguments.index("*")]
        assert positional[: len(by_position)] == by_position, name
        assert set(arguments) - {"*"} <= set(parameters), name


def test_every_name_is_in_the_api_reference():
    listed = set()
    for page in (ROOT / "doc/api").glob("*.rst"):
        module = ""
        for line in page.read_text("utf-8").splitlines():
            if match := re.match(r"\.\. currentmodule:: mne_eegsim\.?(\w*)", line):
                module = match[1] and f"{match[1]}."
            elif match := re.fullmatch(r"   ([\w.]+)", line):
                listed.add(module + match[1])
    names = {name for name, item in public().items() if callable(item)}
    assert names - listed - {"benchmark_inverse"} == set()


@pytest.mark.parametrize(
    "name", [n for n, item in public().items() if callable(item) and n not in RETURNED]
)
def test_every_argument_is_documented(name):
    item = public()[name]
    entries = re.findall(r"^\**(\w[\w, *]*?)(?: :.*)?$", inspect.getdoc(item), re.M)
    documented = {word.strip(" *") for entry in entries for word in entry.split(",")}
    assert set(inspect.signature(item).parameters) - documented == set()


def test_import_loads_nothing_heavy():
    script = "import sys, mne_eegsim; print(list(sys.modules))"
    loaded = ast.literal_eval(
        subprocess.check_output([sys.executable, "-c", script], text=True)
    )
    assert not {"mne", "numpy", "pandas", "matplotlib"} & set(loaded)


def test_a_class_name_has_one_meaning():
    sources = (path.read_text("utf-8") for path in (ROOT / "mne_eegsim").rglob("*.py"))
    names = [n for text in sources for n in re.findall(r"^class (\w+)", text, re.M)]
    assert {name for name in names if names.count(name) > 1} == set()


FIRST_SIMULATION = """
import sys, mne_eegsim as es
source = es.Source(es.Patch("precentral-lh", area=4e-4), es.ERP(0.2, 0.1, 2e-8))
es.simulate_epochs(es.make_template_head(), source, 10, tmin=0, tmax=0.5, sfreq=250)
print(*sys.modules)
"""


def test_a_simulation_on_a_cached_head_loads_only_what_it_uses(head):
    es.simulate_raw(head, [], duration=1, sfreq=250)  # This fills the cache.
    command = [sys.executable, "-c", FIRST_SIMULATION]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert "mne_eegsim.simulation._mixture" in loaded
    unused = "heads._readers", "heads._people", "noise._artefacts", "noise._fitting"
    assert not loaded & {f"mne_eegsim.{name}" for name in unused}
    assert not loaded & {"nibabel", "filelock", "h5py", "matplotlib"}
