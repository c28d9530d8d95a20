"""Covariances that may be semi-definite, K at a time. NumPy's own factorisations refuse a whole stack for one such."""

import numpy as np

from mcuf_nb.events import Array

_ROUNDING = 16 * np.finfo(float).eps  # a pivot below this share of its variance is none
_HUGE = 1e100


def root_of(P: Array) -> Array:
    """The lower Cholesky factors, (K, E, E). A direction with no variance has a column of zeros."""
    root = np.zeros_like(P)
    for j in range(P.shape[1]):
        column = P[:, j:, j] - (root[:, j:, :j] @ root[:, j, :j, None])[:, :, 0]
        counts = column[:, :1] > _ROUNDING * np.abs(P[:, j, j, None])
        root[:, j:, j] = np.where(counts, column / np.sqrt(np.where(counts, column[:, :1], 1)), 0)
    return root


def solve(P: Array, B: Array) -> Array:
    """X with P X = B, for a B whose columns lie where P has variance."""
    root = root_of(P)
    # The transposed factor is lower too, once its rows and columns are reversed.
    return _substitute(root.mT[:, ::-1, ::-1], _substitute(root, B)[:, ::-1])[:, ::-1]


def covering(P: Array, other: Array) -> Array:
    """P, inflated in just those directions in which `other` is wider."""
    root = root_of(P)
    whitened = _substitute(root, _substitute(root, other).mT)
    ratios, directions = np.linalg.eigh(np.nan_to_num(whitened).clip(-_HUGE, _HUGE))
    columns = root @ directions
    inflated: Array = P + (columns * (ratios[:, None, :] - 1).clip(0)) @ columns.mT
    return inflated


def _substitute(lower: Array, B: Array) -> Array:
    """X with lower X = B. A row of X whose pivot is zero is zero."""
    X, pivots = B.copy(), np.diagonal(lower, axis1=1, axis2=2)[:, :, None]
    pivots = np.where(pivots > 0, pivots, np.inf)
    for j in range(lower.shape[1]):
        X[:, j] = (X[:, j] - (lower[:, j, None, :j] @ X[:, :j])[:, 0]) / pivots[:, j]
    return X
