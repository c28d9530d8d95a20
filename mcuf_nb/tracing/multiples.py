"""A matrix times a vector, where part of one row is a multiple of another's.

Integration makes such rows: a position gains dt / 2 times what its velocity gains. The shared sum is formed once.
"""

import functools
import itertools
import math
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from mcuf_nb.tracing.graph import Graph

_LEAST_SHARED = 3  # entries; with fewer, scaling their sum saves next to nothing

# A number, and the nodes that multiply it with their powers.
Product = tuple[float, Counter[int]]


def multiply(graph: Graph, matrix: Any, vector: Any) -> Any:
    """`matrix @ vector`, for arrays of operands."""

    @functools.cache
    def factors(position: int) -> Product:
        operation, *args = graph.nodes[position]
        if operation not in ("mul", "neg"):
            return (args[0], Counter()) if operation == "const" else (1.0, Counter([position]))
        numbers, nodes = zip(*map(factors, args), strict=True)
        return math.prod(numbers) * (-1 if operation == "neg" else 1), sum(nodes, Counter())

    rows = [{k: factors(entry.position) for k, entry in enumerate(row) if factors(entry.position)[0]} for row in matrix]
    shared: list[list[Any]] = [[] for _ in rows]
    for i, j in itertools.permutations(range(len(rows)), 2):
        for (number, nodes), columns in _by_ratio(rows[i], rows[j]).items():
            if len(columns) >= _LEAST_SHARED:
                part = matrix[j, columns] @ vector[columns]
                shared[i].append(math.prod(map(part.at, nodes), start=number) * part)
                shared[j].append(part)
                for k in columns:
                    del rows[i][k], rows[j][k]
    sums = [sum([*(matrix[i, k] * vector[k] for k in row), *shared[i]]) for i, row in enumerate(rows)]
    return np.array(sums, dtype=object)


def _by_ratio(row: dict[int, Product], other: dict[int, Product]) -> dict[tuple[float, tuple[int, ...]], list[int]]:
    """The columns where `row` is `other` times some more factors, by those factors."""
    groups = defaultdict(list)
    for k in sorted(row.keys() & other.keys()):
        (number, nodes), (other_number, other_nodes) = row[k], other[k]
        if other_nodes and other_nodes <= nodes:
            groups[number / other_number, tuple(sorted((nodes - other_nodes).elements()))].append(k)
    return groups
