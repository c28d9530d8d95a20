"""The backward recursion. With e the smoothed estimate less the filter's, and d the filter's correction:

    e[k] = G[k] (d[k + 1] + e[k + 1])
    smoothed P[k] = P[k] - G[k] predicted P[k + 1] G[k]' + G[k] smoothed P[k + 1] G[k]'

Both are affine, so steps compose, and NumPy can take a whole block of them in a few passes.
"""

from dataclasses import dataclass

import numpy as np

from mcuf_nb.events import Array, Rows
from mcuf_nb.smoothing.linalg import solve


@dataclass(frozen=True)
class Links(Rows):
    """Each gives one step's e and smoothed P from the next's: `shift` + G e, and `rest` + G P G'."""

    gain: Array  # (K, E, E)
    shift: Array  # (K, E, 1)
    rest: Array  # (K, E, E)

    def apply(self, e: Array, P: Array) -> tuple[Array, Array]:
        return self.shift + self.gain @ e, self.rest + self.gain @ P @ self.gain.mT


def links_of(P: Array, cross: Array, predicted_P: Array, correction: Array) -> Links:
    """G = cross / predicted P. A direction that has no variance has no gain."""
    gain = solve(predicted_P, cross.mT).mT
    return Links(gain, gain @ correction[:, :, None], P - gain @ cross.mT)


def sweep_back(links: Links, e: Array, P: Array) -> tuple[Array, Array]:
    """The e (K + 1, E, 1) and P (K + 1, E, E) before each link and after the last, from those after the last."""
    count = len(links)
    all_e, all_P = np.empty((count + 1, *e.shape)), np.empty((count + 1, *P.shape))
    all_e[-1], all_P[-1] = e, P
    if count % 2:
        all_e[-2], all_P[-2] = links[count - 1 :].apply(e, P)
        count -= 1
    if count:
        first, second = links[:count:2], links[1:count:2]
        pairs = Links(first.gain @ second.gain, *first.apply(second.shift, second.rest))
        even, odd, after_odd = slice(0, count + 1, 2), slice(1, count, 2), slice(2, count + 1, 2)
        all_e[even], all_P[even] = sweep_back(pairs, all_e[count], all_P[count])
        all_e[odd], all_P[odd] = second.apply(all_e[after_odd], all_P[after_odd])
    return all_e, all_P
