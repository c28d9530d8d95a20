"""Covariances that may be semi-definite, K at a time. NumPy's own factorisations refuse a whole stack for one such."""

import numpy as np

from mcuf_nb.events import Array

_ROUNDING = 16 * np.finfo(float).eps  # a pivot below this share of its variance is none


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
    root, X = root_of(P), B.copy()
    pivots = np.diagonal(root, axis1=1, axis2=2)[:, :, None]
    pivots = np.where(pivots > 0, pivots, np.inf)
    for j in range(P.shape[1]):
        X[:, j] = (X[:, j] - (root[:, j, None, :j] @ X[:, :j])[:, 0]) / pivots[:, j]
    for j in reversed(range(P.shape[1])):
        X[:, j] = (X[:, j] - (root[:, None, j + 1 :, j] @ X[:, j + 1 :])[:, 0]) / pivots[:, j]
    return X
