"""A frozen dataclass of arrays that compiled code receives as a single pointer.

numba passes a tuple of arrays as seven words an array, at every call, which makes the solver's kernels
slow to compile and to run. A bundle keeps a table of its fields' addresses and shapes instead.
"""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.core.cgutils import pack_array
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

_WORD = ir.IntType(64)
_WORDS_PER_FIELD = 3  # the address or the value, and up to two lengths


class Bundle:
    """Its fields are integers, records, or C-contiguous arrays of one or two dimensions."""

    def __post_init__(self) -> None:
        fields = dict(vars(self))
        table = np.zeros((len(fields), _WORDS_PER_FIELD), dtype=np.int64)
        for row, (name, value) in zip(table, fields.items(), strict=True):
            if isinstance(value, int):
                row[0] = value
                continue
            array = np.frombuffer(value.data, np.uint8) if isinstance(value, np.void) else value
            if not array.flags.c_contiguous:
                raise ValueError(f"{name} must be contiguous")
            row[: 1 + array.ndim] = array.ctypes.data, *array.shape
        kind = BundleType(type(self).__name__, {name: typeof(value) for name, value in fields.items()})
        vars(self).update(_table=table, _address=table.ctypes.data, _numba_type_=kind)


class BundleType(types.Type):
    """A bundle as numba sees it: its class's name, and the type of each field."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.title, self.fields = name, fields
        super().__init__(f"{name}({fields})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.title, ()


@register_model(BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: BundleType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(BundleType)
def _unbox(_kind: BundleType, bundle: Any, context: Any) -> Any:
    address = context.pyapi.object_getattr_string(bundle, "_address")
    table = context.builder.bitcast(context.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    context.pyapi.decref(address)
    return NativeValue(table)


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, kind: BundleType, name: str) -> Any:  # type: ignore[override]
        return kind.fields.get(name)


@lower_getattr_generic(BundleType)
def _field(context: Any, builder: Any, kind: BundleType, table: Any, name: str) -> Any:
    def word(index: int) -> Any:
        position = list(kind.fields).index(name) * _WORDS_PER_FIELD + index
        loaded = builder.load(builder.gep(table, [_WORD(position)]))
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))  # so loops read it once
        return loaded

    field = kind.fields[name]
    if isinstance(field, types.Record):
        return builder.inttoptr(word(0), context.get_value_type(field))
    if not isinstance(field, types.Array):
        return context.cast(builder, word(0), types.int64, field)
    # Built as a value. numba's `populate_array` goes through memory, in five times as many instructions.
    itemsize = _WORD(context.get_abi_sizeof(context.get_data_type(field.dtype)))
    shape = [word(1 + axis) for axis in range(field.ndim)]
    strides = [itemsize] if field.ndim == 1 else [builder.mul(shape[1], itemsize), itemsize]
    model = context.data_model_manager[field]
    parts = {
        "nitems": reduce(builder.mul, shape),
        "itemsize": itemsize,
        "data": builder.inttoptr(word(0), context.get_data_type(field.dtype).as_pointer()),
        "shape": pack_array(builder, shape),
        "strides": pack_array(builder, strides),
    }
    array = context.get_constant_null(field)
    for part, value in parts.items():
        array = model.set(builder, array, value, part)
    return array
