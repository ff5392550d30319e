"""A vector of 16 float32 lanes as a value in Numba kernels: a patch row, or a neighbourhood.

It is LLVM's generic `<16 x float>`, which becomes one AVX-512, two AVX or four NEON registers, so
kernels are vectorised on every CPU without naming an instruction set. Arithmetic, `abs`, `min`,
`max` and `math.sqrt` work lane by lane, also against a scalar; `<` and `>` give 1 or 0 a lane.

Arrays must be C-contiguous and are addressed by flat index. Nothing here checks bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 16
# For annotations: the type exists only inside kernels.
Lanes = Any

# Callers leave out an intrinsic's first parameter, which a type checker cannot know.
intrinsic: Any = extending.intrinsic

_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, LANES)
_FAST = ("fast",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _pick(builder: Any, vector: Any, indices: Any) -> Any:
    indices = list(indices)
    mask = ir.Constant(ir.VectorType(_INT, len(indices)), indices)
    return builder.shuffle_vector(vector, vector, mask)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_FLOATS, None), scalar, _INT(0))
    return _pick(builder, first, [0] * LANES)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, target: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), target.as_pointer())


def _gathered(context: Any, builder: Any, kind: Any, array: Any, indices: Any, item: Any) -> Any:
    result = ir.Constant(ir.VectorType(item, LANES), None)
    for lane in map(_INT, range(LANES)):
        index = builder.zext(builder.extract_element(indices, lane), cgutils.intp_t)
        value = builder.load(_address(context, builder, kind, array, index, item), align=1)
        result = builder.insert_element(result, value, lane)
    return result


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _lanes(value), lambda c, b, _, args: _as_lanes(c, b, args[0], value)


@intrinsic
def ramp(typing: Any) -> Any:
    """0, 1, … 15."""
    return _lanes(), lambda *_: ir.Constant(_FLOATS, [float(i) for i in range(LANES)])


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """16 values of a float32 or uint8 array, from flat `index` on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(array.dtype), LANES)
        values = builder.load(_address(context, builder, array, args[0], args[1], stored), align=1)
        return values if array.dtype == types.float32 else builder.uitofp(values, _FLOATS)

    return (
        (_lanes(array, types.intp), build) if array.dtype in (types.float32, types.uint8) else None
    )


@intrinsic
def store(typing: Any, array: Any, index: Any, values: Any) -> Any:
    """Write 16 values into a float32 array, from flat `index` on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(
            args[2], _address(context, builder, array, args[0], args[1], _FLOATS), align=1
        )

    return (types.void(array, types.intp, _lanes), build) if array.dtype == types.float32 else None


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for the memory at flat `index` to be brought into the cache. Any index is harmless."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, array, args[0], args[1], ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch")
        builder.call(hint, [address, _INT(0), _INT(3), _INT(1)])

    return types.void(array, types.intp), build


@intrinsic
def gather(typing: Any, array: Any, table: Any, row: Any) -> Any:
    """`array[table[row]]`, for a float32 `array` and an int32 `table` of 16 columns."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = builder.mul(args[2], cgutils.intp_t(LANES))
        indices = builder.load(_address(context, builder, table, args[1], start, _INTS), align=1)
        return _gathered(context, builder, array, args[0], indices, ir.FloatType())

    fits = array.dtype == types.float32 and table.dtype == types.int32
    return (_lanes(array, table, types.intp), build) if fits else None


@intrinsic
def interpolate(typing: Any, image: Any, x: Any, y: Any) -> Any:
    """Bilinear samples of a 2-D uint8 `image`, at 0 ≤ x < width - 1 and 0 ≤ y < height - 1."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = context.make_array(image)(context, builder, args[0]).shape
        width = builder.trunc(builder.extract_value(shape, 1), _INT)
        width = _pick(builder, builder.insert_element(_INTS(None), width, _INT(0)), [0] * LANES)
        column, row = (builder.fptosi(value, _INTS) for value in args[1:])

        def blend(a: Any, b: Any, position: Any, whole: Any) -> Any:
            fraction = builder.fsub(position, builder.sitofp(whole, _FLOATS), flags=_FAST)
            step = builder.fmul(builder.fsub(b, a, flags=_FAST), fraction, flags=_FAST)
            return builder.fadd(a, step, flags=_FAST)

        def line(indices: Any) -> Any:
            pairs = _gathered(context, builder, image, args[0], indices, ir.IntType(16))
            pixels = builder.bitcast(pairs, ir.VectorType(ir.IntType(8), 2 * LANES))
            left, right = (
                builder.uitofp(_pick(builder, pixels, range(first, 2 * LANES, 2)), _FLOATS)
                for first in (0, 1)
            )
            return blend(left, right, args[1], column)

        upper = builder.add(builder.mul(row, width), column)
        return blend(line(upper), line(builder.add(upper, width)), args[2], row)

    return (_lanes(image, _lanes, _lanes), build) if image.dtype == types.uint8 else None


def _on_stack(*sizes: Any) -> Any:
    if not all(isinstance(size, types.IntegerLiteral) for size in sizes):
        return None
    shape = [size.literal_value for size in sizes]
    kind = types.Array(types.float32, len(shape), "C")

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = cgutils.alloca_once(builder, _FLOATS, size=-(-math.prod(shape) // LANES))
        array, item = context.make_array(kind)(context, builder), cgutils.intp_t(4)
        context.populate_array(
            array,
            data=builder.bitcast(rows, ir.FloatType().as_pointer()),
            shape=[cgutils.intp_t(length) for length in shape],
            strides=[cgutils.intp_t(4 * math.prod(shape[n + 1 :])) for n in range(len(shape))],
            itemsize=item,
            meminfo=None,
        )
        return array._getvalue()

    return kind(*sizes), build


@intrinsic
def scratch(typing: Any, size: Any) -> Any:
    """An unset float32 array of constant `size` on the stack. It must not leave its kernel."""
    return _on_stack(size)


@intrinsic
def scratch_matrix(typing: Any, rows: Any, columns: Any) -> Any:
    """The same in two dimensions."""
    return _on_stack(rows, columns)


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values, half = args[0], LANES // 2
        while half:
            low, high = (_pick(builder, values, range(at, at + half)) for at in (0, half))
            values, half = combine(builder, low, high), half // 2
        return builder.extract_element(values, _INT(0))

    return intrinsic(lambda typing, values: (types.float32(_lanes), build))


def _arithmetic(instruction: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FAST)


def _selection(comparison: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _compared(comparison: str) -> Callable[[Any, Any, Any], Any]:
    ones, zeros = _FLOATS([1.0] * LANES), _FLOATS([0.0] * LANES)
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), ones, zeros)


def _unary(name: str) -> Callable[[Any, Any], Any]:
    def apply(builder: Any, values: Any) -> Any:
        kind, full_name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.{name}.v{LANES}f32"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, full_name), [values]
        )

    return apply


total = _reduction(_arithmetic("fadd"))
least = _reduction(_selection("<"))


def _define(functions: tuple[Any, ...], combine: Callable[..., Any], arity: int = 2) -> None:
    """Teach Numba `functions` on lanes, as inline instructions: overloads compile far slower."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return combine(builder, *(_as_lanes(context, builder, *pair) for pair in pairs))

    def result(*kinds: Any) -> Any:
        return _lanes if _lanes in kinds else None

    typer = (lambda a, b: result(a, b)) if arity == 2 else (lambda a: result(a))
    mixes = [(_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)]
    for function in functions:
        type_callable(function)(lambda context: typer)
        for kinds in mixes if arity == 2 else [(_lanes,)]:
            lower_builtin(function, *kinds)(build)


_define((operator.add, operator.iadd), _arithmetic("fadd"))
_define((operator.sub, operator.isub), _arithmetic("fsub"))
_define((operator.mul, operator.imul), _arithmetic("fmul"))
_define((operator.truediv, operator.itruediv), _arithmetic("fdiv"))
_define((operator.lt,), _compared("<"))
_define((operator.gt,), _compared(">"))
_define((min,), _selection("<"))
_define((max,), _selection(">"))
_define((abs,), _unary("fabs"), arity=1)
_define((math.sqrt,), _unary("sqrt"), arity=1)
