"""Which rows and clusters several analyses of one frame have in common."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pdsplit.arrays import Ints
from pdsplit.data import names
from pdsplit.data.sample import Sample
from pdsplit.errors import InputError, listing

_ONE_FRAME = "Fit all of them on one frame: rows that lack an outcome are left out for you."


def check_together(first: Sample, second: Sample, both: str) -> None:
    """Refuse samples whose rows cannot be matched. `both` names the two in words."""
    if difference := _other_frame(first, second):
        raise InputError(f"{both} come from different frames: {difference}")
    # Missing outcomes can leave a block small for one and not the other, and it is then merged.
    if _design(first) != _design(second) and not _same_units(first, second):
        raise InputError(
            f"{both} are clustered differently: {_clustering(first)}, and {_clustering(second)}. "
            "Fit both with the same `cluster=` and `blocks=`."
        )


def own_units(sample: Sample) -> Ints:
    """For each row of the whole frame, its cluster or its place in the sample; -1 if unused."""
    unit = np.full(len(sample.kept), -1)
    unit[sample.kept] = (
        np.arange(len(sample)) if sample.units.clustered is None else sample.units.clustered
    )
    return unit


def common_units(samples: Sequence[Sample]) -> Ints:
    """For each row of the whole frame, a code that it shares with the rows of its clusters."""
    n = len(samples[0].kept)
    rows: list[Ints] = [np.arange(n)]
    leaders = rows.copy()
    for position, code in _groupings(samples):
        _, first, inverse = np.unique(code, return_index=True, return_inverse=True)
        rows.append(position)
        leaders.append(position[first][inverse])
    ends = np.concatenate(rows), np.concatenate(leaders)
    links = sparse.coo_matrix((np.ones(len(ends[0])), ends), (n, n))
    return connected_components(links, directed=False)[1]


def _groupings(samples: Sequence[Sample]) -> Iterator[tuple[Ints, Ints]]:
    """Rows of the whole frame, with codes that say which of them belong together."""
    labelled: dict[tuple[Hashable, ...], list[pd.DataFrame]] = {}
    for sample in samples:
        if sample.units.clustered is None:
            continue
        position = np.flatnonzero(sample.kept)
        yield position, sample.units.clustered
        # Two outcomes may be known for different rows of a cluster, so labels are matched too.
        named = {(sample.roles.cluster,): np.ones(len(sample), dtype=bool)}
        if sample.design is not None and sample.design.blocks is not None:
            named[tuple(sample.roles.blocks)] = sample.design.blocks.whole
        for key, inside in named.items():
            if all(names.has_column(sample.frame, name) for name in key):
                labels = [names.column(sample.frame, name).to_numpy(object) for name in key]
                table = pd.DataFrame(dict(enumerate(labels)), position)
                labelled.setdefault(key, []).append(table[inside])
    for tables in labelled.values():
        table = pd.concat(tables)
        code = table.groupby(list(table.columns), sort=False).ngroup()
        yield table.index.to_numpy(), code.to_numpy()


def _other_frame(first: Sample, second: Sample) -> str:
    if len(first.kept) != len(second.kept):
        return f"they have {len(first.kept):,} and {len(second.kept):,} rows. {_ONE_FRAME}"
    if not first.full_index.equals(second.full_index):
        return f"their row labels differ, or are in another order. {_ONE_FRAME}"
    in_second = set(second.frame.columns)
    common = [name for name in first.frame.columns if name in in_second]
    if not common:
        return f"they have no column in common. {_ONE_FRAME}"
    both = first.kept & second.kept
    a, b = (sample.frame[both[sample.kept]] for sample in (first, second))
    changed = [name for name in common if not _equal(names.column(a, name), names.column(b, name))]
    if changed:
        return (
            f"they differ in {listing(changed, 4)}. If you changed a column between the fits, "
            "give the new values a name of their own and fit again."
        )
    return ""


def _equal(a: pd.Series, b: pd.Series) -> bool:
    if a.dtype == b.dtype and a.equals(b):
        return True
    known = a.notna().to_numpy()
    if (known != b.notna().to_numpy()).any():
        return False
    return all(map(np.array_equal, a[known].tolist(), b[known].tolist()))


def _design(sample: Sample) -> tuple[Hashable, ...]:
    return (sample.roles.cluster, *sample.roles.blocks)


def _same_units(first: Sample, second: Sample) -> bool:
    if first.units.clustered is None and second.units.clustered is None:
        return True
    pairs = np.array([own_units(first), own_units(second)])[:, first.kept & second.kept]
    a, b = np.unique(pairs, axis=1)
    return 0 < len(a) == len(set(a)) == len(set(b))


def _clustering(sample: Sample) -> str:
    if sample.units.clustered is None:
        return "by row"
    return f"by {listing(name for name in _design(sample) if name is not None)}"
