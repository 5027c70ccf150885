"""Passing records between kernels by pointer.

numba passes a named tuple of arrays word by word: hundreds of words for the planner's records, at every
call. That is slow to run and slower to compile. A reference reads like the record and is one word.
"""

from typing import Any

from numba import types
from numba.core.cgutils import alloca_once_value, gep_inbounds
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class _Reference(types.Type):
    """The numba type of a pointer to a named tuple."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"&{record}")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "Reference", (self.record,)


@register_model(_Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: _Reference) -> None:
        record = manager.lookup(reference.record).get_value_type()
        pointer = record.as_pointer()
        pointer.unchanging = record  # for `linking.py` to tell LLVM
        super().__init__(manager, reference, pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        if name not in reference.record.fields:
            return None
        field = reference.record[reference.record.fields.index(name)]
        return _Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_Reference)
def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, name: str) -> Any:
    index = reference.record.fields.index(name)
    field, address = reference.record[index], gep_inbounds(builder, pointer, 0, index)
    if isinstance(field, types.BaseNamedTuple):
        return address
    return impl_ret_borrowed(context, builder, field, builder.load(address))


@intrinsic
def by_reference(typing_context: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return alloca_once_value(builder, arguments[0])

    return _Reference(record)(record), generate
