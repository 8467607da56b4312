"""Machine operations that numba does not expose, written as portable LLVM instructions.

Each function takes numba types and returns a signature with the code that it stands for.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types

Pointer: TypeAlias = Any
"""The address of an array's item. Indexing it has no test for a negative index."""

_INT = ir.IntType(64)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """numba's decorator, typed so that callers may leave out the typing context."""
    return extending.intrinsic(definition)


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The address of a contiguous array's first item."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def skip(_: Any, address: Any, items: Any) -> Any:
    """The address so many items further on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return address(address, types.int64), emit


@intrinsic
def pick(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose between two integers without a branch, which would be mispredicted."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        choice = builder.select(*values)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return types.int64(types.boolean, types.int64, types.int64), emit


@intrinsic
def after(_: Any, index: Any) -> Any:
    """``index + 1``, hidden from the optimiser so that a loop is neither unrolled nor vectorised.

    Most nodes have a few rows, and an unrolled loop has more exits to mispredict.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        following = builder.add(values[0], _INT(1))
        return builder.asm(ir.FunctionType(_INT, [_INT]), "", "=r,0", [following], False)

    return types.int64(types.int64), emit


@intrinsic
def bits_of(_: Any, number: Any) -> Any:
    """A float's bits, which for positive floats are in the same order as the floats."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], _INT)

    return types.int64(types.float64), emit


@intrinsic
def high_bits(_: Any, word: Any, shift: Any) -> Any:
    """Shift right, filling with zeros."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.lshr(*values)

    return types.int64(types.int64, types.int64), emit


@intrinsic
def wide_product(_: Any, first: Any, second: Any) -> Any:
    """The high and low words of an unsigned 128-bit product."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        halves = [builder.trunc(half, _INT) for half in (builder.lshr(product, wide(64)), product)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(types.int64, 2)(types.int64, types.int64), emit


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


@intrinsic
def above(_: Any, address: Any, limit: Any) -> Any:
    """A word whose bits say which of the next 64 integers exceed the limit."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        block = ir.VectorType(_INT, 64)
        items = builder.load(builder.bitcast(values[0], block.as_pointer()), align=8)
        limits = builder.insert_element(block(None), values[1], _INT(0))
        limits = builder.shuffle_vector(limits, limits, ir.VectorType(ir.IntType(32), 64)(None))
        return builder.bitcast(builder.icmp_signed(">", items, limits), _INT)

    return types.int64(address, types.int64), emit


@intrinsic
def add_pair(_: Any, address: Any, first: Any, second: Any) -> Any:
    """Add to two neighbouring floats in one instruction."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = ir.VectorType(ir.DoubleType(), 2)
        terms = builder.insert_element(pair(None), values[1], _INT(0))
        terms = builder.insert_element(terms, values[2], _INT(1))
        place = builder.bitcast(values[0], pair.as_pointer())
        builder.store(builder.fadd(builder.load(place, align=8), terms), place, align=8)
        return context.get_dummy_value()

    return types.none(address, types.float64, types.float64), emit
