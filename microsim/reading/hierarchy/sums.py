"""Find the regions that are sums of others, from their figures alone.

A sum must hold in every cell, to within rounding, and be unlikely to hold by chance. Regions that
are all of one shape, as invented ones often are, prove nothing.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray

from microsim.numbers import Floats

Tree = dict[int, list[int]]  # each sum, and its parts

HIDDEN = 10  # the most that a suppressed count is taken to hide, where that must be bounded
_ROUNDING_BASES = (10_000, 1000, 100, 10, 5, 3)
_CHANCE = 1e-4  # of taking any region of a table for a sum wrongly
_WEAK = 0.2  # the same, of one sum among many that bear each other out
_NEARLY = 0.01  # a country may hold a few people who are in none of its regions
_SAME_SHAPE = 0.02
_MOST_PARTS = 500


@dataclass(frozen=True)
class Figures:
    cells: Floats  # (region, cell), with the regions in the table's order
    slack: Floats  # (region, cell): what suppressed figures may hide
    base: float  # to which the figures are rounded
    ranks: Sequence[Hashable] = ()  # each region's kind, as far as its label or code shows one
    noise: float = 0.003  # censuses add a little to each cell, and to each sum apart

    @cached_property
    def sizes(self) -> Floats:
        return self.cells.sum(axis=1)

    def margin(self, members: list[int]) -> Floats:
        each = self.base * (0.5 if self.base == 1 else 1)
        return each * min(len(members), 3 * math.sqrt(len(members))) + self.slack[members].sum(
            axis=0
        )

    def hidden(self, members: list[int]) -> NDArray:
        """The cells in which any of them has a suppressed figure."""
        return np.asarray((self.slack[members] - self.slack.min() >= HIDDEN).any(axis=0))

    def chance(self, whole: int, parts: list[int]) -> float:
        """Roughly, that of so close a match between unrelated regions; 1 if it is no match."""
        own, miss = self.cells[whole], np.abs(self.cells[parts].sum(axis=0) - self.cells[whole])
        is_perturbed = len(own) > 9 and miss.sum() < self.noise * own.sum()
        is_rounded = (miss <= self.margin([whole, *parts])).all() and miss.sum() <= 0.02 * own.sum()
        if not (is_rounded or is_perturbed) or (len(parts) > 1 and self.are_alike(whole, parts)):
            return 1.0
        of_size = (abs(self.cells[parts].sum() - own.sum()) + self.base) * len(parts) / own.sum()
        of_cells = np.minimum((miss + self.base) / (np.sqrt(own) + 0.02 * own + 1e-9), 1)
        # Neighbouring cells tell much the same, and the first is told by the size.
        return min(of_size, 1) * math.exp(np.sort(np.log(of_cells))[1:].sum() / 2)

    def are_alike(self, whole: int, parts: list[int]) -> bool:
        sizes, own = self.sizes[parts], self.cells[whole]
        if len(own) < 3 and self.base == 1 and (sizes % 10).any():
            return False
        apart = np.abs(self.cells[parts] - np.outer(sizes, own / max(own.sum(), 1e-9))).sum(axis=1)
        return bool((apart <= _SAME_SHAPE * sizes + len(own) * (len(own) > 5) / 2).all())


def rounding_base(values: Floats) -> int:
    bases: Sequence[int] = _ROUNDING_BASES
    for some in (values[:1000], values):  # the first few mostly settle it
        published = np.round(some[some > 0], 6)
        if not (bases := [x for x in bases if not (published % x).any()]):
            return 1
    return bases[0] if len(published) else 1


def find_sums(figures: Figures) -> Tree:
    every = tops = np.flatnonzero(figures.sizes > 0).tolist()
    limit = _CHANCE / max(len(tops), 1)
    tree: Tree = {}
    for step in (-1, 1):  # a sum stands before its parts, or after them
        # Weak matches count where, between them, they take in the whole table.
        runs, rest = _weak_runs(figures, tops[::step])
        if len(runs) < 2 or not set(rest) <= set(runs):
            runs, rest = _runs(figures, tops[::step], limit)
        if any(len(parts) > 1 for parts in runs.values()):
            tree, tops = tree | runs, rest[::step]
    in_runs, tree = bool(tree), _scattered(figures, tops, limit) | tree
    if in_runs and len(outermost(tree, every)) > 1:  # a run's parts may be sums in their turn
        tree = _scattered(figures, every, limit) | tree
    return tree | _whole(figures, outermost(tree, every), tree)


def outermost(tree: Tree, regions: Iterable[int]) -> list[int]:
    parts = {part for own in tree.values() for part in own}
    return [at for at in regions if at not in parts]


def find_layers(figures: Figures) -> list[list[int]]:
    """Levels that are listed one after another, and each add up to the same, from the widest."""
    running = figures.sizes.cumsum()
    for count in range(5, 1, -1) if len(running) > 4 else ():
        shares = running[-1] * np.arange(1, count) / count
        ends = np.abs(running[:, None] - shares).argmin(axis=0) + 1
        layers = sorted((x.tolist() for x in np.split(np.arange(len(running)), ends)), key=len)
        whole = figures.cells.sum(axis=0) / count
        miss = max(np.abs(figures.cells[x].sum(axis=0) - whole).sum() for x in layers)
        allowed = (1e-3 if len(whole) > 5 else 1e-6) * whole.sum()
        is_finer = all(0 < len(x) <= len(y) / 1.5 for x, y in pairwise(layers))
        if miss < allowed and is_finer and not figures.are_alike(layers[0][0], layers[-1]):
            return layers
    return []


def _weak_runs(figures: Figures, order: list[int]) -> tuple[Tree, list[int]]:
    """With few cells, a region may equal its neighbours by chance, and that spoils the true sums.

    So no region is taken for a sum if few others of its kind are sums. Where many of them are, a
    region need only come near its parts.
    """
    tree, rest = _runs(figures, order, _WEAK)
    limits = np.full(len(figures.cells), _WEAK)
    for rank, count in Counter(figures.ranks).most_common(12):
        own = [at for at in order if figures.ranks[at] == rank]
        sums = sum(len(tree.get(at, ())) > 1 for at in own)
        is_leaf, is_sum = count >= 10 and sums < 0.1 * count, sums > max(2, count / 2)
        if tree and not set(rest) <= set(tree) and (is_leaf or is_sum):
            limits[own] = 0 if is_leaf else np.inf
            tree, rest = _runs(figures, order, limits)
    if not set(rest) <= set(tree):  # two neighbours may be equal, and not a region and its one part
        other, tops = _runs(figures, order, limits, fewest=2)
        return (other, tops) if set(tops) <= set(other) else (tree, rest)
    return tree, rest


def _runs(
    figures: Figures, order: list[int], limit: float | Floats, fewest: int = 1
) -> tuple[Tree, list[int]]:
    """The regions that equal the few just before them, and those that are then in no sum."""
    limits = np.broadcast_to(limit, len(figures.cells))
    sizes = figures.sizes.tolist()
    tree: Tree = {}
    stack: list[int] = []
    below = [0.0]  # the sum of the stack up to each place
    for region in order:
        near = bisect_left(below, below[-1] - sizes[region])
        starts = [at for at in (near, near - 1) if 0 <= at <= len(stack) - fewest]
        for start in sorted(starts, key=lambda at: abs(below[-1] - below[at] - sizes[region])):
            is_near = abs(below[-1] - below[start] - sizes[region]) <= 0.02 * sizes[region]
            if is_near and figures.chance(region, stack[start:]) < limits[region]:
                tree[region] = stack[start:]
                del stack[start:], below[start + 1 :]
                break
        stack.append(region)
        below.append(below[-1] + sizes[region])
    return tree, stack


def _scattered(figures: Figures, regions: list[int], limit: float) -> Tree:
    """Sums whose parts stand anywhere, as in alphabetical order, by least squares.

    That needs more cells than regions.
    """
    order = sorted(regions, key=figures.sizes.__getitem__)[: figures.cells.shape[1] - 1]
    if len(order) < 3:
        return {}
    columns = (figures.cells[order] / np.sqrt(figures.cells[order].sum(axis=0) + 1)).T
    unexplained = np.abs(np.diag(np.linalg.qr(columns, mode="r")))
    tree: Tree = {}
    for at in np.flatnonzero(unexplained < 0.01 * np.linalg.norm(columns, axis=0))[:100]:
        smaller = [x for x in range(at) if order[x] not in tree]
        weights = np.linalg.lstsq(columns[:, smaller], columns[:, at])[0] if smaller else ()
        parts = [order[x] for x, weight in zip(smaller, weights, strict=True) if weight > 0.5]
        if len(parts) > 1 and figures.chance(order[at], parts) < limit:
            for wide in sorted(tree, key=lambda x: -len(_leaves(x, tree))):
                if set(inner := _leaves(wide, tree)) <= set(parts):
                    parts = [wide, *(x for x in parts if x not in inner)]
            tree[order[at]] = parts
    return tree


def _leaves(region: int, tree: Tree) -> list[int]:
    return [x for part in tree[region] for x in _leaves(part, tree)] if region in tree else [region]


def _whole(figures: Figures, tops: list[int], tree: Tree) -> Tree:
    """A country among its regions."""
    if len(tops) < 3:
        return {}
    *rest, whole = sorted(tops, key=figures.sizes.__getitem__)
    own = figures.cells[whole]
    misses, is_hidden = np.abs(figures.cells[rest].sum(axis=0) - own), figures.hidden(tops)
    miss = misses[~is_hidden].sum() if 4 * is_hidden.sum() < len(own) else misses.sum()
    # Two regions of much the same size are not a whole and its part, however small the third.
    allowed = min(
        (_NEARLY if len(own) > 5 else 1e-3) * own.sum(), figures.sizes[rest[:-1]].sum() / 2
    )
    is_exact = len(rest) > 4 and (misses <= figures.margin(tops)).all() and figures.base == 1
    is_whole = miss < allowed and (is_exact or not figures.are_alike(whole, rest))
    return {whole: rest} if is_whole and whole not in tree else {}


def counted_over(figures: Figures, tree: Tree) -> int | None:
    """A country that the regions left beside it add up to, more often than the tree explains."""
    regions = outermost(tree, range(len(figures.cells)))
    if len(regions) < (5 if figures.cells.shape[1] > 2 else 10):
        return None
    *rest, whole = sorted(regions, key=figures.sizes.__getitem__)
    own, others = figures.cells[whole], figures.cells[rest].sum(axis=0)
    times = round(others.sum() / max(own.sum(), 1e-9))
    is_multiple = np.abs(others - times * own).sum() < 1e-3 * own.sum()
    is_over = 1 < times + (whole in tree) < 6 and is_multiple
    return whole if is_over and not figures.are_alike(whole, rest) else None


def nearly_sums(figures: Figures, tree: Tree) -> list[int]:
    """The regions that are near the sum of all the others or of a run of them, but not proved so.

    One that is a little above in every cell may be a country of which a region is left out.
    """
    regions = outermost(tree, range(len(figures.cells)))
    if len(regions) < 3:
        return []
    sizes, width = figures.sizes, figures.cells.shape[1]
    *rest, whole = sorted(regions, key=sizes.__getitem__)
    over = figures.cells[whole] - figures.cells[rest].sum(axis=0)
    is_above = width >= 10 and (over >= -figures.margin(regions)).all()
    is_above = is_above and over.sum() < 0.1 * sizes[whole] and not figures.are_alike(whole, rest)
    is_near = np.abs(over).sum() < (0.02 if len(rest) > 3 else 0.001) * sizes[whole]
    if whole not in tree and sizes[rest[-1]] < 0.95 * sizes[whole] and (is_near or is_above):
        return [whole]
    leaves, found = (
        [at for at in range(len(sizes)) if at not in tree and sizes[at] > 0],
        list[int](),
    )
    for order in (leaves, leaves[::-1]):  # with few cells, it takes too many matches for chance
        runs, _ = _runs(replace(figures, noise=0.007), order, 0.01, fewest=2 if width < 10 else 4)
        found += runs if width >= 10 or len(runs) > 1 + len(leaves) / 50 else ()
    return found


def stray_parts(figures: Figures, tree: Tree, marked: list[int]) -> list[int]:
    """Rows such as `of which the capital`, which are below the row above in every cell.

    Such a row stands amid a sum's parts and is not one of them, or else its label is `marked`.
    """
    tops = outermost(tree, range(len(figures.cells)))
    sums = (_leaves(at, tree) for at in tops if at in tree and figures.cells.shape[1] >= 10)
    amid = {at for own in sums if len(own) > 3 for at in range(min(own), max(own))}
    suspects = sorted(amid.union(marked).intersection(tops) - {0, *tree})
    is_below = all((figures.cells[at] <= figures.cells[at - 1]).all() for at in suspects)
    return suspects if is_below else []


def net_sums(arrivals: Figures, leavers: Figures) -> list[int]:
    """The regions whose net moves are those of a run of others. Moves in and out do not add up."""
    net, ranks, trees = arrivals.cells - leavers.cells, arrivals.ranks, list[Tree]()
    for order in (range(len(net)), range(len(net))[::-1]):
        trees.append(tree := {})
        stack: list[int] = []
        for at in order:
            parts = stack[:-_MOST_PARTS:-1]
            is_rounded = not (arrivals.sizes[at] % 100 or leavers.sizes[at] % 100)
            misses = np.abs(net[parts].cumsum(axis=0) - net[at]).max(axis=1)
            fits = misses < (100 if is_rounded and arrivals.sizes[at] else 0.5)
            # A sum has at most its parts' arrivals, and those of a lone part. Very few are chance.
            shares = arrivals.sizes[at] / (arrivals.sizes[parts].cumsum() + 1e-9)
            is_wider = any(x in tree or ranks[x] != ranks[at] for x in parts[:1])
            fits &= (shares <= 1) & (is_wider | (shares > 0.3))
            fits[:1] &= shares[:1] > 0.999
            if fits.any():
                tree[at] = parts[: fits.argmax() + 1]
                del stack[-len(tree[at]) :]
            stack.append(at)
    tree, kinds = max(trees, key=len), Counter(ranks)
    is_whole = len(net) > 3 and len(outermost(tree, range(len(net)))) == 1
    summed = Counter(ranks[at] for at in tree)
    if usual := [at for at in sorted(tree) if 2 * summed[ranks[at]] >= kinds[ranks[at]] < len(net)]:
        return usual
    return sorted(tree) if is_whole or net.shape[1] > 2 or len(tree) > 1 + len(net) / 50 else []


def exact_sums(cells: Floats) -> list[int]:
    """Of a few labels, those that equal others to the last person, though all are of one shape."""
    if len(cells) > 8 or (cells % 1).any() or np.count_nonzero(cells % 10) < 30:
        return []
    filled = np.flatnonzero(cells.any(axis=1))
    sets = (list(x) for size in range(2, len(filled)) for x in combinations(filled, size))
    sums = {cells[parts].sum(axis=0).tobytes() for parts in sets}
    return [at for at in filled.tolist() if cells[at].tobytes() in sums]


def twins(cells: Floats) -> list[tuple[int, int]]:
    """Pairs with the same figures in every cell, of which there are too many for chance."""
    seen: dict[bytes, int] = {}
    varied = [at for at, own in enumerate(cells) if own.sum() > 1000 and len(set(own)) > 5]
    pairs = [(seen.setdefault(cells[at].tobytes(), at), at) for at in varied]
    return [(first, at) for first, at in pairs if first != at]
