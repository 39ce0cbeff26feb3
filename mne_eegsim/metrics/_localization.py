"""Scores of where an estimate puts the activity."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from .._utils.quantities import DISTANCE, FRACTION
from .._utils.types import Estimate, Floats, Indices
from ..heads._head import Head, model_of
from ._arrays import check_pair, divide, nearest_of
from ._detection import aucpr, auroc, check_active
from ._peaks import PeakMatcher
from ._spaces import (
    Space,
    Spaces,
    adjacency,
    locate_truth,
    magnitudes,
    own_space,
    read_estimate,
    resample,
)
from ._transport import Transport, as_mass

#: Whether more is better, for each score of `score_localization`.
HIGHER_IS_BETTER = {
    "peak_error": False,
    "matched_peak_error": False,
    "spatial_dispersion": False,
    "emd": False,
    "aucpr": True,
    "auroc": True,
    "auroc_near": True,
    "relative_energy": True,
    "focalization_error": False,
}
DISTANCE_SCORES = ("peak_error", "matched_peak_error", "spatial_dispersion", "emd")
_NEAR = 0.02
_PEAK_RADIUS = 0.02


def _peak_scaled(values: Floats) -> Floats:
    return divide(values, np.abs(values).max())


def relative_energy(
    active: ArrayLike, estimate: ArrayLike, *, threshold: float = 0.2
) -> float:
    """Compute the share of an estimate that lies on the active vertices.

    Parameters
    ----------
    active : array-like of bool, shape (n_vertices,)
        Which vertices are truly active.
    estimate : array-like, shape (n_vertices,)
        The estimate at one time.
    threshold : float
        Magnitudes under this fraction of the largest are left out.

    Returns
    -------
    share : float
        Of the summed magnitudes (not squares, as in EEGSourceSim). Best 1. Chance
        is the share of active vertices; zeros score 0.

    Notes
    -----
    One right vertex scores 1, however much of the truth is missed.
    """
    mask, values = check_active(active, estimate)
    values = np.abs(_peak_scaled(values))
    values *= values >= FRACTION.fixed.check("threshold", threshold)
    return float(divide(values[mask].sum(), values.sum()))


def focalization_error(true: ArrayLike, estimate: ArrayLike) -> float:
    """Compute the squared error on the active vertices, both peaks being 1.

    Parameters
    ----------
    true, estimate : array-like, shape (n_vertices,)
        The truth, zero where nothing is active, and the estimate at one time.
        Signs count.

    Returns
    -------
    error : float
        The summed squared error over the summed square of the truth; for a
        uniform truth, the mean of ``(estimate - 1) ** 2``. Best 0; zeros score 1.

    Notes
    -----
    Spread is not counted: a constant is perfect for a uniform truth. Read it
    beside `relative_energy`, which has the opposite blind spot.
    """
    first, second = map(_peak_scaled, check_pair(true, estimate, 1))
    check_active(first != 0, second)
    return float(np.sum((second - first)[first != 0] ** 2) / np.sum(first**2))


def _read_truth(
    head: Head, true_stc: Estimate, threshold: float
) -> tuple[Head, Floats, list[Indices]]:
    """Return the head, the magnitude at each source, and the active groups."""
    is_listed = isinstance(true_stc, list | tuple)
    stcs = list(true_stc) if is_listed else [true_stc]
    head, rows = locate_truth(head, stcs)
    values = np.zeros(len(model_of(head).geometry))
    groups = []
    for stc, sources in zip(stcs, rows, strict=True):
        own = magnitudes(stc)
        kept = (own > 0) & (own >= threshold * own.max(initial=0))
        values[sources[kept]] = np.hypot(values[sources[kept]], own[kept])
        groups.append(sources[kept])
    if not groups or not all(map(len, groups)):
        raise ValueError(
            "true_stc is zero everywhere, so there is nothing to find. For activity "
            "that cancels in the mean over epochs, use truth.stc_rms()."
        )
    if not is_listed:
        active = groups[0]
        n_groups, labels = connected_components(
            adjacency(head)[active][:, active], directed=False
        )
        groups = [active[labels == number] for number in range(n_groups)]
    return head, values, groups


class _Carried(NamedTuple):
    """The truth at the points of an estimate."""

    distances: Floats
    expected: Floats
    peaks: PeakMatcher
    transport: Transport


class Scorer:
    """One truth, ready for many estimates; see `score_localization`."""

    def __init__(
        self,
        head: Head,
        true_stc: Estimate,
        threshold: float = 0.0,
        peak_radius: float = _PEAK_RADIUS,
    ) -> None:
        self.head, self._true, self._groups = _read_truth(head, true_stc, threshold)
        self._peak_radius = peak_radius
        self._carried: dict[Space, _Carried] = {}

    def _carry_to(self, space: Space) -> _Carried:
        positions = own_space(self.head).positions
        mass = as_mass(positions, self._true)
        distances = nearest_of(mass[0], space.positions)[0]
        expected, owner = np.zeros(len(distances)), np.full(len(distances), -1)
        # The smaller of two sources that overlap keeps its points.
        for number, group in enumerate(sorted(self._groups, key=len, reverse=True)):
            own = resample(self.head, self._true, group, space)
            expected, owner[own > 0] = np.maximum(expected, own), number
        places = [positions[group] for group in self._groups]
        radius = max(self._peak_radius, 1.8 * min(space.spacing, _NEAR))
        return _Carried(
            distances,
            expected,
            PeakMatcher(space, owner, places, radius),
            Transport(mass, space.positions, distances),
        )

    def score(self, space: Space, values: Floats) -> dict[str, float]:
        """Return the scores of one estimate, as `read_estimate` gives it."""
        if space not in self._carried:
            self._carried[space] = self._carry_to(space)
        distances, expected, peaks, transport = self._carried[space]
        values = _peak_scaled(values)
        active = expected > 0
        near = active | (distances <= _NEAR)

        scores = dict.fromkeys(DISTANCE_SCORES, np.inf)
        if values.any():
            spread = np.average(distances**2, weights=values**2)
            scores = {
                "peak_error": distances[values == 1].mean(),
                "matched_peak_error": peaks.error(values),
                "spatial_dispersion": spread**0.5,
                "emd": transport.cost(values),
            }
        scores |= {
            "aucpr": aucpr(active, values),
            "auroc": auroc(active, values),
            "auroc_near": auroc(active[near], values[near]),
            "relative_energy": relative_energy(active, values),
            "focalization_error": focalization_error(expected, values),
        }
        return {name: float(scores[name]) for name in HIGHER_IS_BETTER}


def score_localization(
    head: Head,
    true_stc: Estimate,
    estimate: Estimate,
    *,
    src: Spaces = None,
    threshold: float = 0.0,
    peak_radius: float = _PEAK_RADIUS,
) -> dict[str, float]:
    """Score where an estimate puts the activity.

    Truth and estimate are each reduced to one magnitude a vertex, the root mean
    square over their own times: crop both to the window of interest first.

    Parameters
    ----------
    head : Head
        The head that the data were simulated on.
    true_stc : source estimate | list of source estimate
        The truth, such as ``truth.stc()``. Each connected group of its active
        vertices is one source; with a list, each item is one.
    estimate : source estimate
        Surface, volume or mixed; scalar or vector. Vertices of its source space
        that it leaves out count as zero.
    src : Head | mne.Forward | InverseOperator | mne.SourceSpaces | None
        What the estimate was computed on. It is needed for a volume grid other
        than the head's, and for another subject (give a `Head` then). With None,
        a surface estimate that covers the cortex evenly is taken to show its
        whole source space, and any other to lie on that of the head; so
        give it for a sparse estimate from another source space.
    threshold : float
        True vertices under this fraction of the truth's peak count as inactive.
    peak_radius : float
        A peak is the largest value within this distance, in m, or within 1.8
        spacings of the source space if that is more.

    Returns
    -------
    scores : dict
        Distances are straight lines in m, best 0, and infinite for an estimate of
        zeros. A constant estimate shows the chance level of all but the last.

        ``peak_error``
            From the largest value to the nearest true vertex; the mean, if tied.
        ``matched_peak_error``
            The same for the strongest peaks, one for each true source, paired for
            the least sum and averaged. A source left over takes the nearest peak.
        ``spatial_dispersion``
            The root mean square distance to the nearest true vertex, weighted by
            the squared estimate.
        ``emd``
            The `earth_movers_distance`.
        ``aucpr``, ``auroc``
            See `aucpr` and `auroc`. Best 1.
        ``auroc_near``
            `auroc` within 2 cm of the truth, where it is hard. Best 1, chance 0.5.
        ``relative_energy``, ``focalization_error``
            See `relative_energy` (best 1) and `focalization_error` (best 0).

    Notes
    -----
    The peak errors are blind to spread, and ``peak_error`` to every source but one.
    ``spatial_dispersion`` is 0 for one right vertex, however much is missed. All
    three shrink as the truth grows, and none sees a sulcus between two points.

    On another source space, distances run between the points as they are. For the other
    scores the truth is carried over to the estimate's points. So a coarse mesh is not
    blamed for the vertices that it lacks, but a sparse estimate on a fine mesh is. Two
    subjects are compared in MNI space.

    References
    ----------
    - Barzegaran, Bosse, Kohler and Norcia (2019). EEGSourceSim: A framework for
      realistic simulation of EEG scalp data using MRI-based forward models and
      biologically plausible signals and noise. *J Neurosci Methods*.
      https://doi.org/10.1016/j.jneumeth.2019.108377
    - Molins, Stufflebeam, Brown and Hämäläinen (2008). Quantification of the benefit
      from integrating MEG and EEG data in minimum l2-norm estimation. *NeuroImage* 42,
      1069-1077.
    - Grova, Daunizeau, Lina, Bénar, Benali and Gotman (2006). Evaluation of EEG
      localization methods using realistic simulations of interictal spikes.
      *NeuroImage* 29, 734-753.

    Examples
    --------
    The truth itself is a perfect estimate:

    >>> import mne_eegsim as es
    >>> head = es.make_template_head("biosemi64")
    >>> source = es.Source(es.Patch("cuneus-lh", area=2e-4), es.ERP(0.1, 0.05, 20e-9))
    >>> stc = es.simulate_stc(head, [source], 1, duration=1, sfreq=100, rng=0)
    >>> scores = es.metrics.score_localization(head, stc, stc)
    >>> round(scores["peak_error"], 6), round(scores["aucpr"], 6)
    (0.0, 1.0)
    """
    threshold = FRACTION.fixed.check("threshold", threshold)
    peak_radius = DISTANCE.fixed.check("peak_radius", peak_radius)
    scorer = Scorer(head, true_stc, threshold, peak_radius)
    return scorer.score(*read_estimate(scorer.head, estimate, src))
