"""Factors and products of the small matrices."""

from typing import TYPE_CHECKING, Annotated

from mcuf_nb.kernels.config import EPS, ROW_LANES, ROWS, E
from mcuf_nb.kernels.elementary import SMALLEST
from mcuf_nb.kernels.layout import Estimate, Measurement, Reals, Roots, Size

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import every_lane, lanes, sqrt


def factor_covariance(estimate: Estimate, size: Size, roots: Roots) -> None:
    """Cholesky: P = S S', for the leading rows and columns. P may be semi-definite."""
    for j in range(size):
        pivot = estimate.P[j, j]
        least = EPS * pivot
        for k in range(j):
            pivot -= roots.root[k, j] * roots.root[k, j]
        # A pivot lost in rounding is held at that level, and nothing is divided by it.
        diagonal = sqrt(pivot if pivot > least else least)
        # The division does not wait for the root.
        inverse = diagonal * (1.0 / pivot) if pivot > least and pivot > SMALLEST else 0.0
        roots.inverse[j] = inverse
        for i in lanes(j + 1, size, ROW_LANES):
            rest = estimate.P[j, i]
            for k in range(j):
                rest -= roots.root[k, j] * roots.root[k, i]
            roots.root[j, i] = rest * inverse
        roots.root[j, j] = diagonal
        for i in range(j):
            roots.root[j, i] = 0.0


def square_columns(roots: Roots, count: int, result: Estimate) -> None:
    """The upper triangle of a P, as a sum of squares, which rounding cannot make indefinite."""
    for i in range(E):
        for j in lanes(i, E, ROW_LANES):
            total = every_lane(0.0)
            for k in range(count):
                total += roots.columns[k, i] * roots.columns[k, j]
            result.P[i, j] = total


def transform_covariance(estimate: Estimate, roots: Roots, result: Estimate) -> None:
    """The upper triangle of F P F' = (F S)(F S)', for a dense F."""
    factor_covariance(estimate, E, roots)
    for j in range(E):
        for i in lanes(0, E, ROW_LANES):
            total = every_lane(0.0)
            for k in range(j, E):
                total += roots.root[j, k] * roots.transition[k, i]
            roots.columns[j, i] = total
    square_columns(roots, E, result)


def factor_rows(measurement: Measurement, a: Annotated[Reals, ROWS, ROWS]) -> None:
    """a = L D L', in place: L below the diagonal, 1 / D on it."""
    for j in range(measurement.m):
        pivot = a[j, j]
        least = EPS * pivot
        for k in range(j):
            scaled = a[j, k]
            for i in range(k):
                scaled -= a[i, j] * a[k, i]
            # L D is kept above the diagonal, for the rest of this row.
            a[k, j] = scaled
            a[j, k] = scaled * a[k, k]
            pivot -= scaled * a[j, k]
        a[j, j] = 1.0 / (least if pivot < least else pivot)


def solve_rows(measurement: Measurement, a: Annotated[Reals, ROWS, ROWS], b: Reals) -> None:
    """b = a^-1 b, from the factors of a."""
    for j in range(measurement.m):
        for k in range(j):
            b[j] -= a[j, k] * b[k]
    for back in range(measurement.m):
        row = measurement.m - 1 - back
        b[row] *= a[row, row]
        for k in range(row + 1, measurement.m):
            b[row] -= a[k, row] * b[k]
