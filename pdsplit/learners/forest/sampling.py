"""Random draws. Each node has its own stream, so leaving one node out changes no other."""

from .compiling import inner
from .machine import high_bits, wide_product
from .records import Plan, Workspace

# The fractional parts of the golden ratio and of the square root of 3, as odd 63-bit integers.
_STEP = 0x4F1BBCDCBFA53E0B
_MASK = 0x5DB3D742C265539D


@inner
def advance(state: int) -> tuple[int, int]:
    """The next state and 64 random bits: a counter, scrambled by a folded product."""
    state += _STEP
    high, low = wide_product(state, state ^ _MASK)
    return state, high ^ low


@inner
def draw_bag(plan: Plan, work: Workspace, state: int) -> tuple[int, int]:
    """Draw a bootstrap sample into ``tallies`` and ``rows``; return its size and its tally."""
    n, tallies = plan.n_train, work.tallies
    for row in range(n):
        tallies[row] = 0
    for _ in range(n):
        state, bits = advance(state)
        if plan.weighted:
            chance = high_bits(bits, 11) * 2.0**-53
            row, span = 0, n
            while span > 1:
                half = span >> 1
                row += half & -(work.chances[row + half - 1] <= chance)
                span -= half
        else:
            row = wide_product(bits, n)[0]
        tallies[row] += 1

    size = total = 0
    for row in range(n):
        count = tallies[row]
        work.rows[size] = row
        size += count > 0
        if plan.n_columns == 1:
            tallies[row] = count * (work.levels[row] << plan.shift | 1)
        total += tallies[row]
    return size, total
