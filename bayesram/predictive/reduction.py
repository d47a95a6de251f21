"""A few weighted draws whose moments and distribution functions match those of many.

This is Grigoriu's reduced-order model. The points are chosen among the draws, one at a time and
then by exchanges, for the same distance that the weights minimise.
"""

import numpy as np
from scipy.special import ndtr, ndtri

_LEVELS = ndtri(np.array([0.05, 0.25, 0.5, 0.75, 0.95]))
_MOST_PAIRED = 12  # numbers whose products are matched too
_MOST_DETAILED = 200  # numbers that get more than their means matched
_ROUNDS = 6


def features(values: np.ndarray) -> np.ndarray:
    """What is matched of each draw (draws, numbers): means first, then spreads and the rest."""
    scores = ndtri((values.argsort(axis=0).argsort(axis=0) + 0.5) / len(values))
    parts = [scores]
    if values.shape[1] <= _MOST_DETAILED:
        parts.append(0.3 * scores**2)
        parts += [0.5 * ndtr(3 * (level - scores)) for level in _LEVELS]
    if values.shape[1] <= _MOST_PAIRED:
        left, right = np.triu_indices(values.shape[1], 1)
        parts.append(0.3 * scores[:, left] * scores[:, right])
    return np.hstack(parts)


def reduce(table: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """At most ``count`` rows, and positive weights under which they have the table's means."""
    from scipy.optimize import nnls  # slow to import

    # The last column asks that the weights sum to 1, and the ridge that they be nearly equal.
    table = table - table.mean(axis=0)
    ridge, total = 1e-3 * (table**2).sum(axis=1).mean() + 1e-12, 30 * np.abs(table).max() + 1
    table = np.column_stack([table, np.full(len(table), total)])
    goal, lengths = table.mean(axis=0), (table**2).sum(axis=1)

    def weigh(rows: list[int]) -> tuple[np.ndarray, float]:
        system = np.vstack([table[rows].T, np.sqrt(ridge) * np.eye(len(rows))])
        return nnls(system, np.append(goal, np.zeros(len(rows))), maxiter=30 * len(rows))

    def best_addition(rows: list[int]) -> int:
        """The row that helps most, if the others' weights may adjust freely."""
        chosen = table[rows]
        root = np.linalg.cholesky(chosen @ chosen.T + ridge * np.eye(len(rows)))
        basis = np.linalg.solve(root, chosen)
        along = table @ basis.T
        gain = table @ goal - along @ (basis @ goal)
        gain /= np.sqrt(np.maximum(lengths + ridge - (along**2).sum(axis=1), ridge))
        gain[rows] = -np.inf
        return int(gain.argmax())

    rows = [int(lengths.argmin())]
    while len(rows) < count:
        rows.append(best_addition(rows))
    weights, distance = weigh(rows)
    for _ in range(_ROUNDS if 1 < count <= 64 else 0):
        before = distance
        for i in range(count):
            others = rows[:i] + rows[i + 1 :]
            trial = [*rows[:i], best_addition(others), *rows[i + 1 :]]
            if (found := weigh(trial))[1] < distance:
                rows, (weights, distance) = trial, found
        if distance > 0.99 * before:
            break
    kept = weights > 0
    return np.array(rows)[kept], weights[kept] / weights.sum()
