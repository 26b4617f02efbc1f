"""Results for labels that each stand for several nodes or edges, as a type does for its classes."""

import numpy as np


class Pooling:
    """Item n belongs to the label `into[n]`, and weighs `shares[n]`. Without those, each item is its own label."""

    def __init__(self, into: np.ndarray | None = None, shares: np.ndarray | None = None) -> None:
        self.into = into
        if into is not None and shares is not None:
            self.label_shares = np.bincount(into, shares)
            self._weights = shares / self.label_shares[into]

    def total(self, table: np.ndarray) -> np.ndarray:
        """The sums [label, …] of a table [item, …]."""
        if self.into is None:
            return table
        sums = np.zeros((len(self.label_shares), *table.shape[1:]))
        np.add.at(sums, self.into, table)
        return sums

    def mean(self, table: np.ndarray) -> np.ndarray:
        return table if self.into is None else self.total((table.T * self._weights).T)

    def each(self, table: np.ndarray) -> np.ndarray:
        """The table [item, …] in which each has the value of its label."""
        return table if self.into is None else table[self.into]

    def mean_back(self, table: np.ndarray) -> np.ndarray:
        """The transpose of `mean`."""
        return table if self.into is None else (self.each(table).T * self._weights).T
