"""Inverse solvers by name, and how a user's solver is called."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import mne
from mne.io.constants import FIFF

from .._utils.checks import list_names, suggest
from .._utils.quantities import NON_NEGATIVE, Quantity
from .._utils.types import Estimate
from ._minimum_norm import METHODS, solve_linear

Solver = Callable[..., "Estimate"]
#: What a solver gets by keyword, if it has a parameter of that name.
EXTRAS = ("epochs", "data_cov")


def _orientations(forward: mne.Forward, options: dict[str, Any]) -> dict[str, Any]:
    """Add the only settings that MNE accepts for a gain of fixed orientation."""
    if mne.forward.is_fixed_orient(forward):
        return {"loose": 0.0, "depth": None} | options
    return options


def _minimum_norm(
    evoked: mne.Evoked, forward: mne.Forward, noise_cov: mne.Covariance, **options: Any
) -> Estimate:
    defaults: dict[str, Any] = {"loose": "auto", "depth": 0.8}
    options = defaults | _orientations(forward, options)
    return solve_linear(evoked, forward, noise_cov, **options)


def _minimum_norm_by_mne(
    evoked: mne.Evoked,
    forward: mne.Forward,
    noise_cov: mne.Covariance,
    *,
    method: str,
    lambda2: float,
    **options: float | str | None,
) -> Estimate:
    inverse = mne.minimum_norm.make_inverse_operator(
        evoked.info, forward, noise_cov, **_orientations(forward, options)
    )
    return mne.minimum_norm.apply_inverse(evoked, inverse, lambda2, method)


def _lcmv(
    evoked: mne.Evoked,
    forward: mne.Forward,
    noise_cov: mne.Covariance,
    *,
    data_cov: mne.Covariance,
    **options: Any,
) -> Estimate:
    if forward["source_ori"] == FIFF.FIFFV_MNE_FREE_ORI:
        options = {"pick_ori": "max-power"} | options
    filters = mne.beamformer.make_lcmv(
        evoked.info, forward, data_cov, noise_cov=noise_cov, **options
    )
    return mne.beamformer.apply_lcmv(evoked, filters)


def _sparse(
    evoked: mne.Evoked,
    forward: mne.Forward,
    noise_cov: mne.Covariance,
    *,
    function: str,
    **options: Any,
) -> Estimate:
    solve = getattr(mne.inverse_sparse, function)
    # Unlike the minimum-norm solvers, these do not allow for the averaging.
    noise_cov = noise_cov.copy()
    noise_cov["data"] = noise_cov.data / evoked.nave
    return solve(evoked, forward, noise_cov, **_orientations(forward, options))


_NAMED: dict[str, partial[Estimate]] = {
    **{name: partial(_minimum_norm, method=name, lambda2=1 / 9) for name in METHODS},
    "LCMV": partial(_lcmv, reg=0.05),
    "MxNE": partial(_sparse, function="mixed_norm", alpha=40),
    "irMxNE": partial(_sparse, function="mixed_norm", alpha=40, n_mxne_iter=10),
    "TF-MxNE": partial(
        _sparse, function="tf_mixed_norm", alpha=40, l1_ratio=0.03, wsize=16, tstep=4
    ),
    "gamma-MAP": partial(_sparse, function="gamma_map", alpha=1.0, tol=1e-4),
}


def _proper_name(name: str) -> str:
    for known in _NAMED:
        if str(name).lower() == known.lower():
            return known
    raise ValueError(f"There is no solver {name!r}. {suggest(name, _NAMED)}")


def _allowed_options(name: str) -> list[str]:
    if name in METHODS:
        return ["lambda2", "loose", "depth"]
    function = (
        mne.beamformer.make_lcmv
        if name == "LCMV"
        else getattr(mne.inverse_sparse, _NAMED[name].keywords["function"])
    )
    return [
        option
        for option in list(inspect.signature(function).parameters)[3:]
        if option != "noise_cov" and not option.startswith("return_")
    ]


def make_solver(name: str, *, use_mne: bool = False, **options: Any) -> Solver:
    """Make one of MNE's solvers, with other settings than the benchmark's.

    Parameters
    ----------
    name : str
        ``"MNE"``, ``"dSPM"``, ``"sLORETA"``, ``"eLORETA"``, ``"LCMV"``, ``"MxNE"``,
        ``"irMxNE"``, ``"TF-MxNE"`` or ``"gamma-MAP"``.
    use_mne : bool
        Whether MNE itself computes the first four. By default a faster copy does,
        which gives the same result. The others are always MNE's.
    **options : dict
        For the first four, ``lambda2``, ``loose`` and ``depth``. For the others,
        those of `mne.beamformer.make_lcmv`, `mne.inverse_sparse.mixed_norm`,
        `mne.inverse_sparse.tf_mixed_norm` or `mne.inverse_sparse.gamma_map`.

    Returns
    -------
    solver : callable
        A function of ``(evoked, forward, noise_cov)``, and for LCMV of ``data_cov``
        too, that returns a source estimate.

    Notes
    -----
    These are the default settings. They do not follow the SNR.

    - MNE, dSPM, sLORETA and eLORETA: ``lambda2=1/9``, ``loose="auto"``, ``depth=0.8``.
    - LCMV: ``reg=0.05``, ``pick_ori="max-power"``.
    - MxNE and irMxNE: ``alpha=40``, with 10 reweightings for irMxNE.
    - TF-MxNE: ``alpha=40``, ``l1_ratio=0.03``, ``wsize=16``, ``tstep=4``.
    - gamma-MAP: ``alpha=1``, ``tol=1e-4``.

    The sparse solvers get the noise covariance divided by the number of epochs. The
    faster copies build the weighted gain once for all cases. Tests hold them to MNE's
    results within 1e-5 of the peak, or 1e-4 for eLORETA.

    Examples
    --------
    >>> solvers = {"loose": "dSPM", "fixed": make_solver("dSPM", loose=0)}
    """
    name = _proper_name(name)
    allowed = _allowed_options(name)
    for option in options:
        if option not in allowed:
            raise TypeError(
                f"{name} has no option {option!r}. {suggest(option, allowed)}"
            )
    if name in METHODS:
        Quantity(positive=True).fixed.check("lambda2", options.get("lambda2", 1))
        NON_NEGATIVE.fixed.check("depth", options.get("depth") or 0)
    function = (
        _minimum_norm_by_mne if use_mne and name in METHODS else _NAMED[name].func
    )
    solver = partial(function, **(_NAMED[name].keywords | options))
    settings = ", ".join(f"{key}={value}" for key, value in options.items())
    solver.__name__ = f"{name} ({settings})" if options else name  # type: ignore[attr-defined]
    return solver


def _only_reads(solver: Solver) -> bool:
    """Tell whether a solver is known to leave its arguments as they are."""
    return isinstance(solver, partial) and solver.func is _minimum_norm


def implementation_of(solver: Solver) -> str:
    """Name whose code a solver runs."""
    if _only_reads(solver):
        return "mne-eegsim"
    wrappers = _minimum_norm_by_mne, _lcmv, _sparse
    return "mne" if isinstance(solver, partial) and solver.func in wrappers else "user"


def extras_of(solver: Solver) -> list[str]:
    """Return those of `EXTRAS` that a solver declares and has not bound."""
    bound = solver.keywords if isinstance(solver, partial) else {}
    declared = inspect.signature(solver).parameters
    return [name for name in EXTRAS if name in declared and bound.get(name) is None]


def call_solver(solver: Solver, arguments: list[Any], holder: object) -> Any:
    """Call a solver with copies, lest it change what the next one gets.

    ``holder`` has the `EXTRAS` as attributes, which are read only if they are wanted.
    """
    if not _only_reads(solver):
        arguments = [each.copy() for each in arguments]
    extras = {name: getattr(holder, name).copy() for name in extras_of(solver)}
    return solver(*arguments, **extras)


def _label(solver: Any) -> str:
    while isinstance(solver, partial) and not hasattr(solver, "__name__"):
        solver = solver.func
    return getattr(solver, "__name__", type(solver).__name__)


def _labels(solvers: list[Solver]) -> list[str]:
    """Name each after its function; lambdas and partials get -2, -3 for twins."""
    stems = [_label(solver) for solver in solvers]
    labels = []
    for number, (stem, solver) in enumerate(zip(stems, solvers, strict=True)):
        is_named = getattr(solver, "__name__", "<lambda>") != "<lambda>"
        count = stems[: number + 1].count(stem)
        labels.append(stem if is_named or count == 1 else f"{stem}-{count}")
    return labels


def _checked(solver: str | Solver, use_mne: bool) -> Solver:
    if isinstance(solver, str):
        return make_solver(solver, use_mne=use_mne)
    if not callable(solver):
        raise TypeError(
            "A solver must be a name or a function of (evoked, forward, noise_cov), "
            f"got {type(solver).__name__}."
        )
    try:
        inspect.signature(solver).bind(1, 2, 3, **dict.fromkeys(extras_of(solver)))
    except TypeError as error:
        raise TypeError(
            f"The solver {_label(solver)!r} must take (evoked, forward, noise_cov), "
            f"and may take epochs and data_cov after them ({error}). Bind other "
            "arguments with functools.partial."
        ) from None
    return solver


def label_solvers(
    solvers: str | Solver | Iterable[str | Solver] | Mapping[str, str | Solver],
    use_mne: bool = False,
) -> dict[str, Solver]:
    """Return each solver as a function, under the name that the table shows."""
    if isinstance(solvers, Mapping):
        labels, functions = list(map(str, solvers)), list(solvers.values())
    elif isinstance(solvers, str) or not isinstance(solvers, Iterable):
        labels, functions = [], [solvers]
    else:
        labels, functions = [], list(solvers)
    checked = [_checked(solver, use_mne) for solver in functions]
    labels = labels or _labels(checked)
    if not labels:
        raise ValueError(f"solvers is empty. Choose from {list_names(_NAMED)}.")
    twins = {label for label in labels if labels.count(label) > 1}
    if twins:
        raise ValueError(
            f"Several solvers are called {list_names(sorted(twins))}. Give a dict of "
            "{name: solver} in place of a list."
        )
    return dict(zip(labels, checked, strict=True))
