"""How the solver's kernels are compiled.

Numba passes an array as seven values and counts references to it. The kernels hand some twenty arrays
down through many calls, which would cost more than the work itself, both to run and to compile. So each
entry point first turns its tuples of arrays into tuples of bare pointers, which index the same way.
"""

from __future__ import annotations

import operator
from typing import Any

from numba import njit, types
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from mmsim import kernels

_NO_ALLOCATION: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_NO_WRAPPER: dict[str, Any] = {"no_cpython_wrapper": True, **_NO_ALLOCATION}

# Called from Python.
kernel: Any = kernels.kernel(nogil=True, **_NO_ALLOCATION)
# Called from kernels only, and cached as part of them.
inner: Any = njit(**_NO_WRAPPER)
inlined: Any = njit(forceinline=True, **_NO_WRAPPER)
# For a large function with one caller: numba would otherwise compile all that it calls once more.
spliced: Any = njit(inline="always")


class _Span(types.Type):
    """A pointer to the elements of a contiguous array."""

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"span({dtype})")


@register_model(_Span)
class _SpanModel(models.PrimitiveModel):
    def __init__(self, manager: Any, span: _Span) -> None:
        super().__init__(manager, span, manager.lookup(span.dtype).get_data_type().as_pointer())


@type_callable(operator.getitem)
def _type_of_item(context: Any) -> Any:
    return lambda span, index: span.dtype if isinstance(span, _Span) else None


@infer_global(operator.setitem)
class _TypeOfSetting(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        span, index, _ = args
        return signature(types.none, span, index, span.dtype) if isinstance(span, _Span) else None


@lower_builtin(operator.getitem, _Span, types.Integer)
def _get_item(context: Any, builder: Any, call: Any, args: Any) -> Any:
    return context.unpack_value(builder, call.args[0].dtype, builder.gep(args[0], [args[1]], inbounds=True))


@lower_builtin(operator.setitem, _Span, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, call: Any, args: Any) -> Any:
    context.pack_value(builder, call.args[0].dtype, args[2], builder.gep(args[0], [args[1]], inbounds=True))
    return context.get_dummy_value()


def _bare(typing_context: Any, arrays: Any) -> Any:
    """The same named tuple with pointers for arrays. They know no length and no negative index."""
    spans = types.NamedTuple([_Span(array.dtype) for array in arrays], arrays.instance_class)

    def build(context: Any, builder: Any, call: Any, args: Any) -> Any:
        members = (builder.extract_value(args[0], index) for index in range(len(arrays)))
        pointers = [
            context.make_array(array)(context, builder, member).data
            for array, member in zip(arrays, members, strict=True)
        ]
        return context.make_tuple(builder, spans, pointers)

    return spans(arrays), build


bare: Any = intrinsic(_bare)
