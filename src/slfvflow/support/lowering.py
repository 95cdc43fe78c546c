"""Teach numba the functions of intrinsics.py."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import unpack_tuple
from numba.extending import lower_builtin, type_callable

from slfvflow.support.intrinsics import call, peek, prefetch

_Lowering = Callable[[Any, Any, Any, Any], Any]
_INT, _WORD = ir.IntType(32), ir.IntType(64)


def _lowers(function: Callable[[Any, Any], Any], result: Any) -> Callable[[_Lowering], _Lowering]:
    type_callable(function)(lambda _: lambda first, second: result)
    return lower_builtin(function, types.Any, types.Any)


@_lowers(prefetch, types.none)
def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    base, offset = values[0], context.cast(builder, values[1], signature.args[1], types.int64)
    if isinstance(signature.args[0], types.Array):
        array = context.make_array(signature.args[0])(context, builder, base)
        base = builder.ptrtoint(array.data, _WORD)
        offset = builder.mul(offset, builder.extract_value(array.strides, 0))
    pointer = ir.PointerType(ir.IntType(8))
    address = builder.inttoptr(builder.add(base, offset), pointer)
    kind = ir.FunctionType(ir.VoidType(), [pointer, _INT, _INT, _INT])
    read, keep_close, data = _INT(0), _INT(3), _INT(1)
    hint = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
    builder.call(hint, [address, read, keep_close, data])
    return context.get_dummy_value()


@_lowers(call, types.int64)
def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    words = [
        context.cast(builder, value, kind, kind if kind == types.float64 else types.int64)
        for value, kind in zip(unpack_tuple(builder, values[1]), signature.args[1], strict=True)
    ]
    pointer = ir.PointerType(ir.FunctionType(_INT, [word.type for word in words]))
    return builder.sext(builder.call(builder.inttoptr(values[0], pointer), words), _WORD)


@_lowers(peek, types.float64)
def _peek(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[1].dtype
    value = builder.load(builder.inttoptr(values[0], ir.PointerType(context.get_data_type(kind))))
    return context.cast(builder, value, kind, types.float64)
