"""Atomic operations on int64 arrays, for kernels that run on several threads at once."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from mbtrack_ros.kernels.lanes import intrinsic


def _entry(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(data, [args[1]])


def _update(operation: str) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entry = _entry(context, builder, signature, args)
        return builder.atomic_rmw(operation, entry, args[2], "acq_rel")

    return intrinsic(
        lambda typing, array, index, value: (types.int64(array, types.intp, types.int64), build)
    )


# Each takes (array, index, value), and returns what the entry held before.
atomic_add = _update("add")
atomic_max = _update("max")


@intrinsic
def atomic_read(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]`. All that its last writer did before is visible afterwards."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_entry(context, builder, signature, args), "acquire", 8)

    return types.int64(array, types.intp), build


@intrinsic
def give_way(typing: Any) -> Any:
    """Let another thread have this core, if one is waiting for it."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.void(), build


@intrinsic
def doze(typing: Any, microseconds: Any) -> Any:
    """Sleep, which unlike `give_way` costs no CPU time."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        kind = ir.FunctionType(ir.IntType(32), [ir.IntType(32)])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "usleep"), args)

    return types.void(types.int32), build
