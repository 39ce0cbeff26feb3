"""Laying a source's time course onto its places and the flat timeline."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._samples.activity import Piece
from .._utils.types import Floats, Indices
from ..heads._geometry import union_of
from ..heads._head import model_of
from ..heads._lead_field import Pattern
from ..signals._playback import Playback, Term, is_transient
from ._base import Placement


def _merge(patterns: Sequence[Pattern], normals: Floats) -> Pattern:
    sources = union_of([pattern.sources for pattern in patterns])
    is_vector = any(pattern.ori is not None for pattern in patterns)
    moments = np.zeros((len(sources), 3 if is_vector else 1))
    for pattern in patterns:
        ori = normals[pattern.sources] if pattern.ori is None else pattern.ori
        own = np.searchsorted(sources, pattern.sources)
        moments[own] += pattern.weights[:, None] * (ori if is_vector else 1.0)
    if not is_vector:
        return Pattern(sources, moments[:, 0])
    sizes = np.linalg.norm(moments, axis=1)
    return Pattern(sources, sizes, moments / np.where(sizes, sizes, 1.0)[:, None])


def merge_placements(placements: Sequence[Placement], n_trials: int) -> Placement:
    """Return several places as one, in which each carries the whole moment."""
    if len(placements) == 1:
        return placements[0]
    head = max(
        (p.head for p in placements), key=lambda head: len(model_of(head).geometry)
    )
    rows = np.column_stack(
        [np.zeros(n_trials) if p.of_trials is None else p.of_trials for p in placements]
    )

    def make(row: Floats) -> Pattern:
        own = [p.patterns[int(n)] for p, n in zip(placements, row, strict=True)]
        return _merge(own, model_of(head).lead_field.normals)

    return Placement.by_rows(head, rows.astype(float), make)


def in_all_epochs(courses: Floats, rows: Indices, playback: Playback) -> Floats:
    """Return rendered courses as (n_nodes, n_flat), with zeros in other epochs."""
    timeline = playback.timeline
    if not timeline.is_continuous and len(rows) < timeline.shape[0]:
        own, courses = courses, np.zeros((len(courses), *timeline.shape))
        courses[:, rows] = own
    return courses.reshape(len(courses), -1)


def _moving_pieces(
    terms: Sequence[Term], playback: Playback, n_nodes: int, node: int, columns: Indices
) -> list[Piece]:
    """Keep each transient at its own place, and fade what runs on to the next."""
    pieces = []
    if ongoing := [term for term in terms if not is_transient(term)]:
        course = playback.render(ongoing, n_nodes)[node : node + 1]
        fading, coming, shares = playback.fades
        arriving = course[:, fading] * shares
        course[:, fading] -= arriving
        edges = [*np.unique(coming, return_index=True)[1], len(coming)]
        pieces += [
            Piece(fading[start], columns[coming[[start]]], arriving[:, start:stop])
            for start, stop in pairwise(edges)
        ]
        pieces += [
            Piece(start, columns[trial : trial + 1], course[:, start:stop])
            for trial, (start, stop) in enumerate(pairwise(playback.edges.tolist()))
        ]
    if transients := [term for term in terms if is_transient(term)]:
        playback.check_events()
        for trials, samples, values in playback.snippets(transients):
            values = np.broadcast_to(values, (n_nodes, *samples.shape))[node]
            pieces += [
                Piece(own[0], columns[[trial]], row[None, : own[-1] - own[0] + 1])
                for trial, own, row in zip(trials, samples, values, strict=True)
            ]
    return pieces


def lay_out(
    terms: Sequence[Term],
    placements: Sequence[Placement],
    rows: Indices,
    playback: Playback,
) -> list[list[Piece]]:
    """Render a signal, and return the pieces of each node at its placement."""
    timeline, n_nodes = playback.timeline, len(placements)
    courses = playback.render(terms, n_nodes)
    pieces = []
    for node, placement in enumerate(placements):
        columns, course = placement.of_trials, courses[node : node + 1]
        if columns is None:
            flat = in_all_epochs(course, rows, playback)
            pieces.append([Piece(0, np.zeros(1, int), flat)])
        elif timeline.is_continuous:
            pieces.append(_moving_pieces(terms, playback, n_nodes, node, columns))
        else:
            starts = (rows * timeline.n_times).tolist()
            pieces.append(
                [Piece(s, columns[[n]], course[:, n]) for n, s in enumerate(starts)]
            )
    return pieces
