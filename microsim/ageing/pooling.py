"""Replicates pooled into one set of accounts, and the sampling error of what is found from it.

Hristov's shares are ratios. The mean of each replicate's own terms would keep a small sample's
bias however many there were, and their spread would understate the error where a guard bounds it.
"""

from collections.abc import Iterator
from math import sqrt

from microsim.ageing.accounts import Accounts

# Replicates are dealt into batches, fewer for a large system, so that memory stays flat.
_FEWEST_BATCHES, _MOST_BATCHES = 4, 20
_CELLS_HELD = 8_000_000


class Pool:
    def __init__(self) -> None:
        self.replicates = 0
        self._means: list[Accounts] = []
        self._sizes: list[int] = []

    def add(self, accounts: Accounts) -> None:
        batches = min(max(_CELLS_HELD // accounts.population.size, _FEWEST_BATCHES), _MOST_BATCHES)
        batch = self.replicates % batches
        self.replicates += 1
        if batch == len(self._means):
            self._means.append(accounts)
            self._sizes.append(1)
        else:
            self._sizes[batch] += 1
            self._means[batch] = self._means[batch].towards(accounts, 1 / self._sizes[batch])

    def mean(self) -> Accounts:
        mean, count = self._means[0], self._sizes[0]
        for accounts, size in zip(self._means[1:], self._sizes[1:], strict=True):
            count += size
            mean = mean.towards(accounts, size / count)
        return mean

    def neighbours(self) -> Iterator[Accounts]:
        """Each batch, drawn in until it strays from the mean as the mean does from the truth.

        A batch of k in n differs from the mean with variance s^2 (1/k - 1/n), and the mean's own
        is s^2 / n, so the factor is sqrt(k / (n - k)).
        """
        if self.replicates > 1:
            mean = self.mean()
            for accounts, size in zip(self._means, self._sizes, strict=True):
                yield mean.towards(accounts, sqrt(size / (self.replicates - size)))
