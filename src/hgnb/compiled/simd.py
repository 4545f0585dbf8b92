"""A numba type for sixteen numbers at once.

Kernels write ordinary arithmetic on a `Vector`, with scalars broadcast, and LLVM turns it into
whatever the CPU has (AVX-512, AVX2, NEON). Unlike a loop left to the auto-vectoriser, it cannot
fall back to scalar code unnoticed. A *panel* is an array of shape (rows, LANES): one vector a row.
Nothing here checks bounds.

A *wide* vector is ROWS rows of a panel at once. A long formula on one vector leaves the CPU waiting
on each step; on a wide one it has independent steps to overlap.
"""

import operator
from collections.abc import Callable
from functools import reduce
from itertools import product
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 16
ROWS = 4  # on AVX2 they spill from the registers, but that costs less than waiting does
Vector: TypeAlias = Any
# Callers do not pass the first argument, which numba's own annotations would have them do.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic
_INT32 = ir.IntType(32)


def instruction_set() -> str:
    """The widest vectors that the kernels use: NUMBA_CPU_FEATURES can hold them to fewer."""
    features = config.CPU_FEATURES  # type: ignore[attr-defined]
    if features is None:
        features = get_host_cpu_features()
    names = {"+avx512f": "AVX-512", "+avx2": "AVX2", "+neon": "NEON"}
    return next((name for flag, name in names.items() if flag in features.split(",")), "other")


FITS_ONE_REGISTER = instruction_set() == "AVX-512"  # elsewhere, a vector takes two or four


class VectorType(types.Type):
    def __init__(self, element: Any, lanes: int = LANES) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"{element}x{lanes}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


_WIDE = VectorType(types.float32, ROWS * LANES)


def _indices(values: Any) -> Any:
    values = list(values)
    return ir.Constant(ir.VectorType(_INT32, len(values)), values)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: VectorType) -> Any:
    if isinstance(kind, VectorType):
        return value
    blank = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, kind, vector.element)
    first = builder.insert_element(blank, scalar, _INT32(0))
    return builder.shuffle_vector(first, blank, _indices([0] * vector.lanes))


def _common(*kinds: Any) -> VectorType | None:
    vectors = {kind for kind in kinds if isinstance(kind, VectorType)}
    return vectors.pop() if len(vectors) == 1 else None


def _binary(functions: list[Any], real: Any, whole: Any, gives_mask: bool = False) -> None:
    def typer(left, right):  # type: ignore[no-untyped-def]  # numba rejects annotations here
        vector = _common(left, right)
        return VectorType(types.boolean, vector.lanes) if vector and gives_mask else vector

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _common(*signature.args)
        assert vector is not None
        pairs = zip(values, signature.args, strict=True)
        operands = [_broadcast(context, builder, value, kind, vector) for value, kind in pairs]
        return (real if isinstance(vector.element, types.Float) else whole)(builder, *operands)

    for function in functions:
        type_callable(function)(lambda _: typer)
        for scalar in (types.Number, VectorType):
            lower_builtin(function, VectorType, scalar)(lower)
        lower_builtin(function, types.Number, VectorType)(lower)


def _fusable(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=["contract"])


def _comparison(function: Any, symbol: str) -> None:
    _binary(
        [function],
        lambda builder, a, b: builder.fcmp_ordered(symbol, a, b),
        lambda builder, a, b: builder.icmp_unsigned(symbol, a, b),
        gives_mask=True,
    )


_Builder = ir.IRBuilder
_binary([operator.add, operator.iadd], _fusable("fadd"), _Builder.add)
_binary([operator.sub, operator.isub], _fusable("fsub"), _Builder.sub)
_binary([operator.mul, operator.imul], _fusable("fmul"), _Builder.mul)
_binary([operator.truediv], _Builder.fdiv, None)
_binary([operator.and_], None, _Builder.and_)
_binary([operator.or_], None, _Builder.or_)
_binary([operator.xor], None, _Builder.xor)
_binary([operator.lshift], None, _Builder.shl)
_binary([operator.rshift], None, _Builder.lshr)
_comparison(operator.lt, "<")
_comparison(operator.le, "<=")
_comparison(operator.gt, ">")
_comparison(operator.ge, ">=")


def _unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda x: x if isinstance(x, VectorType) else None)
    lower_builtin(function, VectorType)(lambda _, builder, __, values: emit(builder, values[0]))


def _llvm_math(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        symbol = f"llvm.{name}.v{x.type.count}{x.type.element.intrinsic_name}"
        signature = ir.FunctionType(x.type, [x.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, symbol), [x])

    return emit


_unary(operator.neg, _Builder.fneg)
_unary(operator.invert, _Builder.not_)
_unary(abs, _llvm_math("fabs"))


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return x(x), lambda _, builder, __, values: _llvm_math("sqrt")(builder, values[0])


# These let LLVM refine the CPU's estimate to 22 bits or so. Its divider is several times slower.
_ESTIMATED = "arcp", "afn", "ninf", "nsz", "contract"


def _estimated_reciprocal(builder: Any, x: Any) -> Any:
    return builder.fdiv(ir.Constant(x.type, [1.0] * x.type.count), x, flags=_ESTIMATED)


@intrinsic
def reciprocal(_: Any, x: Any) -> Any:
    """1 / x, for finite x other than 0."""
    return x(x), lambda _, builder, __, values: _estimated_reciprocal(builder, values[0])


@intrinsic
def inverse_root(_: Any, x: Any) -> Any:
    """1 / sqrt(x), for finite, positive x."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        root = _llvm_math("sqrt")(builder, values[0])
        root.fastmath.update(_ESTIMATED)
        return _estimated_reciprocal(builder, root)

    return x(x), emit


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    vector = _common(yes, no) or VectorType(types.float32, mask.lanes)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        chosen = _broadcast(context, builder, values[1], yes, vector)
        other = _broadcast(context, builder, values[2], no, vector)
        return builder.select(values[0], chosen, other)

    return vector(mask, yes, no), emit


def _converter(element: Any) -> Any:
    """A function that broadcasts, or converts a vector. Only words below 2^31 make floats."""

    @intrinsic
    def convert(_: Any, x: Any) -> Any:
        vector = VectorType(element, getattr(x, "lanes", LANES))

        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            if not isinstance(x, VectorType) or x == vector:
                return _broadcast(context, builder, values[0], x, vector)
            if isinstance(element, types.Integer):
                change = builder.zext if element == types.uint64 else builder.trunc
            elif isinstance(x.element, types.Integer):
                change = builder.sitofp
            else:
                change = builder.fpext if element == types.float64 else builder.fptrunc
            return change(values[0], context.get_value_type(vector))

        return vector(x), emit

    return convert


singles = _converter(types.float32)
doubles = _converter(types.float64)
words = _converter(types.uint32)
long_words = _converter(types.uint64)

_SAME_WIDTH = {types.float32: types.uint32, types.float64: types.uint64}
_SAME_WIDTH |= {whole: real for real, whole in _SAME_WIDTH.items()}


@intrinsic
def reinterpret(_: Any, x: Any) -> Any:
    """The bits of floats as unsigned integers, or the reverse."""
    result = VectorType(_SAME_WIDTH[x.element], x.lanes)
    return result(x), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(result)
    )


@intrinsic
def lane_numbers(_: Any) -> Any:
    return VectorType(types.uint32)(), lambda *_: _indices(range(LANES))


@intrinsic
def lane_bits(_: Any, mask: Any) -> Any:
    """A mask as an integer, with bit i set if lane i is."""
    return types.int64(mask), lambda _, builder, __, values: builder.zext(
        builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64)
    )


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    return bits(bits), lambda _, builder, __, values: builder.cttz(values[0], cgutils.false_bit)


def _address(context: Any, builder: Any, kind: Any, array: Any, *index: Any) -> Any:
    view = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, view, index, wraparound=False)


def _row(context: Any, builder: Any, kind: Any, panel: Any, row: Any, lanes: int = LANES) -> Any:
    data = context.make_array(kind)(context, builder, panel).data
    start = builder.gep(data, [builder.mul(row, row.type(LANES))])
    vector = context.get_value_type(VectorType(kind.dtype, lanes))
    return builder.bitcast(start, vector.as_pointer())


@intrinsic
def element(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """`matrix[row, column]`, without the test for negative indices."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, matrix, *values))

    return matrix.dtype(matrix, types.intp, types.intp), emit


def _load(panel: Any, lanes: int) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, panel, values[0], values[1], lanes), align=4)

    return VectorType(panel.dtype, lanes)(panel, types.intp), emit


@intrinsic
def load(_: Any, panel: Any, row: Any) -> Any:
    return _load(panel, LANES)


@intrinsic
def store(_: Any, panel: Any, row: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        value = _broadcast(context, builder, values[2], vector, VectorType(panel.dtype))
        target = _row(context, builder, panel, values[0], values[1], value.type.count)
        builder.store(value, target, align=4)

    return types.void(panel, types.intp, vector), emit


@intrinsic
def load_wide(_: Any, panel: Any, row: Any) -> Any:
    """ROWS rows of a float32 panel. `store` puts them back."""
    return _load(panel, _WIDE.lanes)


@intrinsic
def spread_wide(_: Any, numbers: Any, first: Any) -> Any:
    """ROWS float32 numbers from `first` on, each across the lanes of its row."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = context.get_value_type(VectorType(types.float32, ROWS))
        start = builder.bitcast(_address(context, builder, numbers, *values), kind.as_pointer())
        few = builder.load(start, align=4)
        return builder.shuffle_vector(few, few, _indices(i // LANES for i in range(_WIDE.lanes)))

    return _WIDE(numbers, types.intp), emit


@intrinsic
def repeat_wide(_: Any, x: Any) -> Any:
    """A vector in each of ROWS rows."""
    order = _indices(i % LANES for i in range(_WIDE.lanes))
    return _WIDE(x), lambda _, builder, __, values: builder.shuffle_vector(*values * 2, order)


@intrinsic
def sum_rows(_: Any, x: Any) -> Any:
    """The sum of the rows of a wide vector."""

    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        rows = [_indices(range(row * LANES, (row + 1) * LANES)) for row in range(ROWS)]
        return reduce(builder.fadd, [builder.shuffle_vector(*values * 2, row) for row in rows])

    return VectorType(types.float32)(x), emit


@intrinsic
def sum_lanes(_: Any, x: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        (total,), half = values, LANES
        while half := half // 2:
            halves = _indices(range(half)), _indices(range(half, 2 * half))
            total = builder.fadd(*(builder.shuffle_vector(total, total, each) for each in halves))
        return builder.extract_element(total, _INT32(0))

    return x.element(x), emit


@intrinsic
def transpose(_: Any, source: Any, source_row: Any, target: Any, target_row: Any) -> Any:
    """Copy LANES rows from one panel to another, with rows and lanes exchanged."""
    size = LANES if FITS_ONE_REGISTER else LANES // 2  # of the blocks that fit the registers

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        def pieces(kind: Any, panel: Any, first: Any, row: int, lane: int) -> list[Any]:
            numbers = (builder.add(first, first.type(row + i)) for i in range(size))
            rows = (_row(context, builder, kind, panel, number, size) for number in numbers)
            return [builder.gep(each, [_INT32(lane // size)]) for each in rows]

        for row, lane in product(range(0, LANES, size), repeat=2):
            block = [
                builder.load(each, align=4)
                for each in pieces(source, values[0], values[1], row, lane)
            ]
            for bit in (1 << n for n in range(size.bit_length() - 1)):  # exchanged, row with lane
                block = [
                    builder.shuffle_vector(
                        block[i & ~bit],
                        block[i | bit],
                        _indices(j & ~bit | i & bit | size * bool(j & bit) for j in range(size)),
                    )
                    for i in range(size)
                ]
            for vector, each in zip(
                block, pieces(target, values[2], values[3], lane, row), strict=True
            ):
                builder.store(vector, each, align=4)

    return types.void(source, types.intp, target, types.intp), emit
