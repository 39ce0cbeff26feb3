"""The weights of eLORETA.

A source's weight is the inverse root of what it sees through the inverse of the
regularised Gram matrix, and that matrix follows from the weights. MNE repeats the two
steps until they settle. Here the inverse is extrapolated, which takes half as many
rounds. Small matrices, one for each source, are stacked on the last axis.
"""

from __future__ import annotations

import numpy as np

from ..._utils.checks import warn
from ..._utils.types import Floats, Reals
from ._gain import WeightedGain, tiled

# The precision and tolerance of the weights: MNE's, and a pair that is far quicker and,
# unless the regularisation is weak, changes the result by < 1e-4.
_EXACT, _QUICK = (np.float64, 1e-6), (np.float32, 1e-4)
_WEAK_LAMBDA2, _MOST_ROUNDS = 0.05, 20
# BLAS is quickest with a multiple of this many rows.
_ROWS = 8


def inverse_sqrt(blocks: Floats) -> Floats:
    """Return the inverse square roots of positive matrices of size 1 or 3.

    A root of a 3 x 3 matrix is a polynomial in it (Cayley-Hamilton), and its
    eigenvalues solve a cubic. That is ten times quicker than decomposing each.
    """
    if len(blocks) == 1:
        return blocks**-0.5
    mean = np.trace(blocks) / 3
    shape = blocks / mean
    diagonal = np.einsum("iis->is", shape)
    diagonal -= 1
    squared = np.einsum("ijs,jks->iks", shape, shape)
    variance = np.trace(squared) / 6
    spread, cubed = np.sqrt(variance), np.einsum("ijs,ijs->s", squared, shape) / 6
    cosine = np.clip(cubed / np.maximum(spread * variance, 1e-300), -1, 1)
    largest = 1 + 2 * spread * np.cos(np.arccos(cosine) / 3)
    # The sum and the product of the two other eigenvalues.
    rest, both = 3 - largest, (1 - 3 * variance + 2 * cubed) / largest
    if (both <= 1e-5 * rest).any() or rest.min() < 1e-4:
        values, vectors = np.linalg.eigh(blocks.T)
        kept = values > 1e-7 * values[:, -1:]
        scales = kept / np.sqrt(np.where(kept, values, 1))
        return np.einsum("sik,sk,sjk->ijs", vectors, scales, vectors)
    # The same of their roots, and from these the invariants of the matrix's root.
    largest, both = np.sqrt(largest), np.sqrt(both)
    rest = np.sqrt(rest + 2 * both)
    total, pairs, product = largest + rest, largest * rest + both, largest * both
    second = total / (total * pairs - product)
    first = 1 - second * (total**2 - pairs)
    constant = pairs - second * total * product
    scale = 1 / (product * np.sqrt(mean))
    squared *= second * scale
    shape *= (2 * second + first) * scale
    diagonal += (second + first + constant) * scale
    return np.add(squared, shape, out=squared)


def _upper_root(blocks: Floats) -> Floats:
    """Return Cholesky's U with U'U = blocks, which may be singular."""
    root = np.zeros_like(blocks)
    for n in range(len(blocks)):
        row = blocks[n, n:] - np.einsum("ks,kjs->js", root[:n, n], root[:n, n:])
        is_held = row[0] > 1e-14 * blocks[n, n]
        root[n, n:] = row * (is_held / np.sqrt(np.where(is_held, row[0], 1.0)))
    return root


def _see(gain: Reals, through: Floats, seen: Reals) -> Floats:
    """Fill ``seen`` with the gain through a matrix; return each source's products."""
    n_tiles, size, _, width = gain.shape
    matrix = through.astype(gain.dtype)
    products = np.empty((size, size, n_tiles, width))
    for number, (tile, own) in enumerate(zip(gain, seen, strict=True)):
        np.matmul(matrix, tile, out=own)
        for n in range(size):
            row = np.einsum("cs,jcs->js", own[n], own[n:])
            products[n, n:, number] = products[n:, n, number] = row
    return products.reshape(size, size, -1)


def _weighted_gram(seen: Reals, weights: Floats) -> Floats:
    """Return the Gram matrix; from the weights' roots it takes half of the work."""
    _, size, n_rows, width = seen.shape
    gram, rows = np.zeros((n_rows, n_rows)), np.empty((n_rows, size, width), seen.dtype)
    flat = rows.reshape(n_rows, -1)
    for root, tile in zip(tiled(_upper_root(weights), seen.dtype), seen, strict=True):
        for n in range(size):
            np.einsum("js,jcs->cs", root[n, n:], tile[n:], out=rows[:, n])
        gram += flat @ flat.T
    return gram


def _extrapolate(given: list[Floats], got: list[Floats]) -> Floats:
    """Return the mixture of results that a round changes least (Anderson)."""
    changes = (np.array(got) - given).reshape(len(got), -1)
    shares = np.linalg.lstsq((changes[-1] - changes[:-1]).T, changes[-1])[0]
    return got[-1] - np.tensordot(shares, got[-1] - np.array(got)[:-1], 1)


def _is_positive(matrix: Floats) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def weigh(
    model: WeightedGain, whitener: Floats, lambda2: float
) -> tuple[Reals, Floats, Floats]:
    """Return the weighted gain in tiles, what whitens it, and the whitened Gram."""
    is_quick = lambda2 >= _WEAK_LAMBDA2
    dtype, tolerance = _QUICK if is_quick else _EXACT
    gain = model.single_oriented if is_quick else model.oriented
    sd, eye = model.orientation_sd, np.eye(len(whitener))
    gram = whitener @ model.first_gram @ whitener.T
    # The Gram matrix has the trace of the identity, which also suits single precision.
    unit = np.sqrt(len(eye) / np.trace(gram))
    padding = np.eye(len(eye) + -len(eye) % _ROWS, len(eye))
    seen = np.empty((*gain.shape[:2], len(padding), gain.shape[3]), dtype)
    prior = sd[:, None] * sd
    last = np.zeros_like(prior)
    given: list[Floats] = [np.linalg.inv(gram * unit**2 + lambda2 * eye)]
    got: list[Floats] = []
    for _ in range(_MOST_ROUNDS):
        root = np.linalg.cholesky(given[-1]).T
        back = np.linalg.solve(root, padding.T)
        products = _see(gain, padding @ root @ (unit * whitener), seen)
        weights = inverse_sqrt(products[..., : sd.shape[1]])
        shares = prior * weights
        shares /= np.linalg.norm(shares)
        if np.linalg.norm(shares - last) < tolerance:
            break
        last, gram = shares, back @ _weighted_gram(seen, shares) @ back.T
        got.append(np.linalg.inv(gram * (len(eye) / np.trace(gram)) + lambda2 * eye))
        further = _extrapolate(given[-4:], got[-4:]) if is_quick else got[-1]
        given.append(further if _is_positive(further) else got[-1])
    else:
        warn(f"eLORETA's weights did not converge in {_MOST_ROUNDS} steps.")
    # As in MNE, the weights go on the gain without the orientations' prior.
    gram = back @ _weighted_gram(seen, weights) @ back.T
    for own, tile in zip(tiled(weights * sd[:, None] * unit, dtype), seen, strict=True):
        tile[...] = np.einsum("ijs,jcs->ics", own, tile)
    return seen, back, gram
