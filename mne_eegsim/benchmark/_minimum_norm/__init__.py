"""MNE's four minimum-norm solvers, for many noise covariances on one head.

`mne.minimum_norm.make_inverse_operator` copies the forward solution, weights it and
takes its SVD for every covariance. Here the weighted gain is kept, and what depends
on the covariance is done among the channels. Tests hold the results to MNE's own.
"""

from ._solve import METHODS, solve_linear

__all__ = ["METHODS", "solve_linear"]
