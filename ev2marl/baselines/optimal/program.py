"""A linear programme as sparse arrays, built one block of variables or rows at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ev2marl.core.layout import Floats, Integers

Term = tuple[Integers, ArrayLike]
"""Variables and their coefficients."""


class Rows(NamedTuple):
    """`lower <= A x <= upper`, where A is given by its entries, in any order."""

    lower: Floats  # [row]
    upper: Floats  # [row]
    row: Integers  # [entry]
    variable: Integers  # [entry]
    coefficient: Floats  # [entry]


def spread(values: ArrayLike, count: int) -> Floats:
    """`count` floats from as many, or from one."""
    result = np.empty(count)
    result[:] = values
    return result


def totals(group: Integers, values: Floats, count: int) -> Floats:
    """The sum of the values in each of `count` groups."""
    return np.bincount(group, values, count).astype(np.float64, copy=False)


def each(lower: ArrayLike, upper: ArrayLike, *terms: Term) -> Rows:
    """Rows of which the `i`th holds the `i`th variable of every term."""
    count = len(terms[0][0])
    row, variable = np.empty((2, len(terms), count), np.int64)
    row[:], coefficient = np.arange(count), np.empty(row.shape)
    for k, term in enumerate(terms):
        variable[k], coefficient[k] = term
    entries = row.ravel(), variable.ravel(), coefficient.ravel()
    return Rows(spread(lower, count), spread(upper, count), *entries)


def sums(lower: Floats, upper: ArrayLike, *terms: tuple[Integers, Integers, ArrayLike]) -> Rows:
    """Rows from terms that name each variable's row first."""
    return Rows(
        lower,
        spread(upper, len(lower)),
        np.concatenate([row for row, _, _ in terms]),
        np.concatenate([variable for _, variable, _ in terms]),
        np.concatenate([spread(coefficient, len(row)) for row, _, coefficient in terms]),
    )


def stacked(blocks: list[Rows]) -> Rows:
    """Blocks of rows, one below the other."""
    rows = Rows._make(map(np.concatenate, zip(*blocks, strict=True)))
    counts, entries = np.array([(len(block.lower), len(block.row)) for block in blocks]).T
    rows.row[:] += (counts.cumsum() - counts).repeat(entries)
    return rows


def spare(rows: Rows, values: Floats) -> Floats:
    """How far a solution is above each row's lower bound."""
    return totals(rows.row, rows.coefficient * values[rows.variable], len(rows.lower)) - rows.lower


def selected(rows: Rows, chosen: Integers) -> Rows:
    """Some of the rows."""
    place = np.full(len(rows.lower), -1)
    place[chosen] = np.arange(len(chosen))
    kept = np.flatnonzero(place[rows.row] >= 0)
    entries = place[rows.row[kept]], rows.variable[kept], rows.coefficient[kept]
    return Rows(rows.lower[chosen], rows.upper[chosen], *entries)


class Program:
    """Bounded variables and rows. The objective is given when it is solved."""

    def __init__(self) -> None:
        self.lower, self.upper = np.empty(0), np.empty(0)
        self.blocks: list[Rows] = []

    def variables(self, lower: ArrayLike, upper: Floats) -> Integers:
        """Add one variable for each upper bound, and give their numbers."""
        first = len(self.upper)
        self.lower = np.concatenate([self.lower, spread(lower, len(upper))])
        self.upper = np.concatenate([self.upper, upper])
        return np.arange(first, len(self.upper))

    def require(self, rows: Rows) -> None:
        """Add rows."""
        self.blocks.append(rows)

    def weights(self, *terms: Term) -> Floats:
        """A sum of terms, as one coefficient per variable."""
        weights = np.zeros(len(self.upper))
        for variables, coefficients in terms:
            weights[variables] += np.asarray(coefficients)
        return weights

    def least(self, rows: Rows) -> Floats:
        """The least value that each row can take within the variables' bounds."""
        ends = np.where(rows.coefficient > 0, self.lower[rows.variable], self.upper[rows.variable])
        return totals(rows.row, rows.coefficient * ends, len(rows.lower))

    def copy(self) -> "Program":
        """A programme that can grow without changing this one."""
        other = Program()
        other.lower, other.upper, other.blocks = (
            self.lower.copy(),
            self.upper.copy(),
            list(self.blocks),
        )
        return other
