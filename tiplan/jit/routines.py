"""Compiling plain functions with numba, as they are called.

numba would optimise and emit each helper by itself, and again inside each caller. Here it only
lowers them; `compiler` links and optimises the lot once, which is several times faster.
"""

import inspect
from collections.abc import Callable
from functools import cache
from types import FunctionType, ModuleType
from typing import Any

from llvmlite import binding
from numba.core import analysis, codegen, compiler, errors, ir, ir_utils, types, typing
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.imputils import lower_constant
from numba.core.registry import cpu_target
from numba.core.untyped_passes import IRProcessing
from numba.extending import lower_builtin, models, register_model, typeof_impl

from tiplan.jit.data import View

replacements: dict[object, Any] = {}
"""What stands for a Python object in compiled code; `lowering` fills it."""


class Unoptimised(codegen.JITCodeLibrary):
    """Collects a function's LLVM modules and the libraries that it calls into."""

    def __init__(self) -> None:
        super().__init__(cpu_target.target_context.codegen(), "tiplan")
        self.modules: list[Any] = []

    def add_ir_module(self, module: Any) -> None:
        """numba promises LLVM that sums never overflow, but hashes and generators rely on it."""
        for block in (block for function in module.functions for block in function.blocks):
            for instruction in block.instructions:
                instruction.flags = [flag for flag in instruction.flags if flag != "nsw"]
        super().add_ir_module(module)

    def add_llvm_module(self, module: Any) -> None:
        self.modules.append(module)

    def get_function(self, name: str) -> Any:
        return self.modules[-1].get_function(name)

    def finalize(self) -> None:
        self._finalized = True

    def link(self) -> Any:
        whole = binding.parse_assembly(str(self.codegen._create_empty_module(self.name)))
        libraries = [self]
        for library in libraries:
            if isinstance(library, Unoptimised):
                called = dict.fromkeys(library._linking_libraries)
                libraries += [other for other in called if other not in libraries]
                for module in library.modules:
                    whole.link_in(module, preserve=True)
            else:
                whole.link_in(library._get_module_for_linking(), preserve=True)
        return whole


@cache
def lower(function: Callable[..., Any], arguments: tuple[Any, ...], result: Any = None) -> Any:
    """numba's compile result for the function with these argument types."""
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = False
    flags.enable_ssa = True
    contexts = cpu_target.typing_context, cpu_target.target_context
    return compiler.compile_extra(
        *contexts, function, arguments, result, flags, {}, Unoptimised(), _Pipeline
    )


def emit_call(context: Any, builder: Any, function: Any, kinds: Any, values: Any) -> Any:
    lowered = lower(function, tuple(kinds))
    context.add_linking_libs([lowered.library])
    return context.call_internal(builder, lowered.fndesc, lowered.signature, values)


def widened(kind: Any) -> Any:
    """One type for all whole numbers, so that each function is lowered once."""
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) else kind


class Routine(types.Callable):
    """The type of a plain function, or of a method together with its receiver."""

    def __init__(self, function: Any, receiver: Any = None) -> None:
        self.function, self.receiver = function, receiver
        super().__init__(function.__qualname__)

    @property
    def key(self) -> Any:
        return self.function, self.receiver

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        bound = [self.receiver] if self.receiver else []
        written = inspect.signature(self.function)
        written = written.replace(parameters=list(written.parameters.values())[len(bound) :])
        try:
            given = written.bind(*arguments, **dict(keywords)).arguments
        except TypeError as error:
            raise errors.TypingError(f"{self.name}: {error}") from None
        kinds = [
            widened(given.get(name) or context.resolve_value_type(parameter.default))
            for name, parameter in written.parameters.items()
        ]
        result = lower(self.function, (*bound, *kinds)).signature.return_type
        return typing.signature(result, *kinds, recvr=self).replace(pysig=_positional(written))

    def get_call_signatures(self) -> Any:
        return [], True

    def get_impl_key(self, signature: Any) -> Any:
        return Routine


def _positional(written: inspect.Signature) -> inspect.Signature:
    """numba binds keyword-only parameters wrongly, and they have been checked already."""
    parameters = written.parameters.values()
    if any(p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in parameters):
        raise errors.TypingError("*args and **kwargs do not compile")
    plain = [p.replace(kind=p.POSITIONAL_OR_KEYWORD) for p in parameters]
    return inspect.Signature(plain, __validate_parameters__=False)


@register_model(Routine)
def _routine_model(manager: Any, routine: Routine) -> Any:
    return manager[routine.receiver] if routine.receiver else models.OpaqueModel(manager, routine)


@lower_builtin(Routine, Routine, types.VarArg(types.Any))
def _call_routine(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    routine, *kinds = signature.args
    if routine.receiver:
        return emit_call(context, builder, routine.function, [routine.receiver, *kinds], values)
    return emit_call(context, builder, routine.function, kinds, values[1:])


@lower_constant(Routine)
def _routine_constant(context: Any, *_: Any) -> Any:
    return context.get_dummy_value()


class _Plain:
    """Marks a function as ours to compile, without teaching numba about all functions."""

    def __init__(self, function: Any) -> None:
        self.function = function


@typeof_impl.register(_Plain)
def _typeof_plain(plain: _Plain, _: Any) -> Routine:
    return Routine(plain.function)


@register_pass(mutates_CFG=False, analysis_only=False)
class _ResolveNames(FunctionPass):
    """Swaps functions, view classes and `super()` for their compiled counterparts."""

    _name = "tiplan_resolve_names"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        known: dict[str, object] = {}
        for _, block in sorted(state.func_ir.blocks.items()):
            for statement in block.find_insts(ir.Assign):
                _resolve(statement, known, block.scope, state.func_id.func)
        if not state.func_id.modname.startswith("tiplan."):
            _limit_loops(state.func_ir.blocks)
        state.typingctx.refresh()  # So that it learns of the intrinsics just made.
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        return True


def _resolve(statement: Any, known: dict[str, object], scope: Any, function: Any) -> None:
    value, operation = statement.value, getattr(statement.value, "op", None)
    if operation == "call" and known.get(value.func.name) is super and not value.args:
        value.args = [scope.get_exact(function.__code__.co_varnames[0])]
        return
    if isinstance(value, ir.Global | ir.FreeVar):
        found = value.value
    elif operation == "getattr" and _is_namespace(known.get(value.value.name)):
        found = getattr(known[value.value.name], value.attr, None)
    else:
        return
    known[statement.target.name] = found
    if (counterpart := _counterpart(found, function)) is not None:
        statement.value = ir.Global(found.__name__, counterpart, value.loc)
    elif operation == "getattr" and isinstance(found, int | float):
        statement.value = ir.Global(value.attr, found, value.loc)


def _is_namespace(found: object) -> bool:
    return isinstance(found, ModuleType) or (isinstance(found, type) and issubclass(found, View))


def _limit_loops(blocks: dict[int, Any]) -> None:
    """Compiled code does not see Ctrl-C, so an endless loop in a user's rule must end itself."""
    first = blocks[min(blocks)]
    scope, place = first.scope, first.loc
    rounds = scope.define("rounds of loops", place)
    first.body.insert(0, ir.Assign(ir.Const(0, place), rounds, place))
    for header in analysis.compute_cfg_from_blocks(blocks).loops():
        counter, place = scope.make_temp(place), blocks[header].loc
        blocks[header].body[:0] = [
            ir.Assign(ir.Global("count", _Plain(_one_more_round), place), counter, place),
            ir.Assign(ir.Expr.call(counter, [rounds], (), place), rounds, place),
        ]


def _one_more_round(rounds: int) -> int:
    if rounds == 100_000_000:
        raise TimeoutError("a loop went round 100,000,000 times, so it seems endless")
    return rounds + 1


def _counterpart(found: Any, user: Any) -> Any:
    if found is super:
        cells = dict(zip(user.__code__.co_freevars, user.__closure__, strict=True))
        return replacements[super](cells["__class__"].cell_contents)
    if isinstance(found, type) and issubclass(found, View):
        return replacements[View](found)
    found = getattr(found, "py_func", found)
    if isinstance(found, FunctionType) and _package_of(found) not in ("numpy", "numba"):
        return replacements.get(found) or _Plain(found)
    return None


def _package_of(function: FunctionType) -> str:
    return (function.__module__ or "").partition(".")[0]


class _Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_ResolveNames, IRProcessing)
        passes.finalize()
        return [passes]
