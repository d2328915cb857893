"""numba's compiler, with the work left out that it would repeat.

numba optimises each function and turns it into machine code, and then does both again inside each of its
callers, all the way up. Here a helper that is inlined is compiled only inside its callers, and any other only
on its own. Other programs' functions in the same process are not affected.
"""

import copy
import operator
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite.binding import Linkage
from numba import types
from numba.core import cgutils, codegen, compiler, lowering, typed_passes, untyped_passes
from numba.core.compiler_machinery import register_pass
from numba.core.utils import OPERATORS_TO_BUILTINS
from numba.cpython.builtins import do_minmax
from numba.cpython.numbers import static_power_impl
from numba.extending import intrinsic
from numba.np import arrayobj

# These serve closures, comprehensions, `with` blocks and inline="always", which kernels do not use, and fuse
# expressions on whole arrays, which they write as loops.
_NEEDLESS_PASSES = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.InlineInlinables,
    typed_passes.NopythonRewrites,
)


class Compiler(compiler.CompilerBase):
    """numba's steps from Python to machine code, less some, and with our own last step."""

    def define_pipelines(self) -> list[Any]:
        typing = self.state.typingctx = _with_shortcuts(self.state.typingctx)
        self.state.targetctx = self.state.targetctx.subtarget(typing_context=typing)
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_LoweringPass if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step not in _NEEDLESS_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class _Code(codegen.JITCodeLibrary):
    """The code of a kernel.

    `called` holds the helpers that it calls, in the form for the disk, each after those that it calls itself.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.called: dict[Any, None] = {}

    def add_linking_library(self, library: Any) -> None:
        self.called |= getattr(library, "called", {})
        if isinstance(library, _CalledCode):
            self.called[library.serialize_using_object_code()] = None
            self._dynamic_globals += library._dynamic_globals  # addresses, which forbid caching
        else:
            super().add_linking_library(library)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and not function.name.startswith("NRT_"):
                function.linkage = Linkage.internal  # so that LLVM keeps no copy of what it has inlined
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    def _verify_declare_only_symbols(self) -> None:
        """The helpers in `called` are only declared here."""

    def _finalize_specific(self) -> None:
        super()._finalize_specific()
        if not self._compiled:  # LLVM hands the code over in a callback, which swallows a Ctrl-C.
            raise KeyboardInterrupt


class _CalledCode(_Code):
    """The machine code of a helper, which all of its callers share."""


class _InlinedCode(_Code):
    """A helper's instructions, as they were written down. They are optimised as part of each caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Lower(lowering.Lower):
    """Writes the commonest statements in a few instructions, where numba leaves dozens for LLVM to remove."""

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:  # Without reference counts there is nothing to release.
            super().delvar(name)

    def lower_binop(self, wanted: Any, expression: Any, operation: Any) -> Any:
        base, exponent = self.typeof(expression.lhs.name), expression.static_rhs
        if operation is operator.pow and base == types.float64 and type(exponent) is int and exponent > 0:
            signature, arguments = base(base, types.literal(exponent)), [self.loadvar(expression.lhs.name)]
            product = static_power_impl(self.context, self.builder, signature, arguments)
            return self.context.cast(self.builder, product, base, wanted)
        return super().lower_binop(wanted, expression, operation)

    def lower_getitem(self, wanted: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._element(array, index, signature)) is None:
            return super().lower_getitem(wanted, expression, array, index, signature)
        element = arrayobj.load_item(self.context, self.builder, signature.args[0], address)
        return self.context.cast(self.builder, element, signature.return_type, wanted)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (address := self._element(array, index, signature)) is None:
            return super().lower_setitem(array, index, value, signature)
        kind, _, given = signature.args
        element = self.context.cast(self.builder, self._cast_var(value, given), given, kind.dtype)
        return arrayobj.store_item(self.context, self.builder, kind, element, address)

    def _element(self, array: Any, index: Any, signature: Any) -> Any:
        """The address of one element of a contiguous array. None for any other kind of indexing."""
        kind, index_kind = self.typeof(array.name), signature.args[1]
        is_tuple = isinstance(index_kind, types.BaseTuple)
        index_kinds = tuple(index_kind) if is_tuple else (index_kind,)
        if not (
            isinstance(kind, types.Array)
            and kind.layout == "C"
            and len(index_kinds) == kind.ndim > 0
            and all(each in (types.intp, types.uintp) for each in index_kinds)
            and not self.context.enable_boundscheck
        ):
            return None
        builder, model = self.builder, self.context.data_model_manager[kind]
        fields, given = self.loadvar(array.name), self._cast_var(index, index_kind)
        indices = cgutils.unpack_tuple(builder, given) if is_tuple else [given]
        lengths = cgutils.unpack_tuple(builder, model.get(builder, fields, "shape"))
        offset = None
        for each_kind, each, length in zip(index_kinds, indices, lengths, strict=True):
            along = arrayobj.fix_integer_index(self.context, builder, each_kind, each, length)
            offset = along if offset is None else builder.add(builder.mul(offset, length), along)
        return builder.gep(model.get(builder, fields, "data"), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringPass(typed_passes.NativeLowering):
    _name = "terrain_lowering"
    lowering_class = _Lower

    def run_pass(self, state: Any) -> bool:
        flags, context = state.flags, state.targetctx
        is_helper = flags.no_compile = flags.no_cpython_wrapper
        kind = _Code if not is_helper else _InlinedCode if flags.forceinline else _CalledCode
        state.library = kind(context.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        super().run_pass(state)
        if is_helper:
            state.library._ensure_finalized()
            # numba files a function under its entry point from Python. For a helper, any built-in will do.
            state.cr = state.cr._replace(cfunc=object().__sizeof__)
            context.insert_user_function(state.cr.cfunc, state.cr.fndesc, [state.library])
        return True


def _extreme(is_beyond: Callable[[Any, Any], bool]) -> Any:
    """`min` or `max` of some numbers, or of a tuple. numba's own compile a function for each mix of types."""

    def typed(typing: Any, *given: Any) -> Any:
        is_tuple = len(given) == 1 and isinstance(given[0], types.BaseTuple)
        numbers = list(given[0] if is_tuple else given)

        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            together = builder.extract_value(arguments[0], 0) if is_tuple else arguments[0]
            return do_minmax(context, builder, numbers, cgutils.unpack_tuple(builder, together), is_beyond)

        if len(numbers) < 2 or not _are_numbers(numbers):
            return None
        return typing.unify_types(*numbers)(types.StarArgTuple.from_types(given)), generate

    return intrinsic(typed)


class _Operator(types.Function):
    """Remembers the type of its result for numbers. numba searches all of its rules at each use, twice."""

    def __init__(self, templates: Any) -> None:
        super().__init__(templates)
        self._signatures: dict[Any, Any] = {}

    def get_call_type(self, typing: Any, arguments: Any, keywords: Any) -> Any:
        if not _are_numbers(arguments):
            return super().get_call_type(typing, arguments, keywords)
        if (key := tuple(arguments)) not in self._signatures:
            self._signatures[key] = super().get_call_type(typing, arguments, keywords)
        return self._signatures[key]


def _are_numbers(kinds: Any) -> bool:
    return all(isinstance(each, types.Number | types.Boolean) for each in kinds)


@cache
def _with_shortcuts(typing: Any) -> Any:
    """numba's rules of typing, with our operators, `min` and `max`."""
    smallest, largest = _extreme(operator.lt), _extreme(operator.gt)
    typing.refresh()
    ours = {id(each): _Operator(typing.resolve_value_type(each).templates) for each in OPERATORS_TO_BUILTINS}
    ours |= {id(min): typing.resolve_value_type(smallest), id(max): typing.resolve_value_type(largest)}
    quick = copy.copy(typing)
    quick.resolve_value_type = lambda value: ours.get(id(value)) or typing.resolve_value_type(value)
    return quick
