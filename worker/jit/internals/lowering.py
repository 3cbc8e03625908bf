"""Teaches numba records, vectors, spans and kernel calls.

Only the compiler process imports this module. Each kernel is translated alone, with calls left as
external symbols, so numba neither optimises nor generates machine code; `objects` does both once.
"""

import operator
import typing
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils, compiler, imputils, registry
from numba.core.codegen import JITCodeLibrary
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model, type_callable, typeof_impl

from worker.jit import primitives
from worker.jit.kernels import KERNELS, Kernel
from worker.jit.memory import Record, Vector, span_item
from worker.jit.sources import CHECKED, is_outside

I8, I32, I64 = ir.IntType(8), ir.IntType(32), ir.IntType(64)
POINTER = I8.as_pointer()
STORED = {"int8": I8, "int32": I32, "int64": I64, "float64": ir.DoubleType()}
SCALARS = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none}
DATA, SIZE, CAPACITY = range(3)


class RecordType(types.Type):
    def __init__(self, record: type[Record]) -> None:
        self.record = record
        super().__init__(f"{record.__module__}.{record.__name__}")


class SequenceType(types.IterableType):
    def __init__(self, item: str) -> None:
        self.item, self.value = item, types.float64 if item == "float64" else types.int64
        super().__init__(f"{type(self).__name__}[{item}]")

    @property
    def iterator_type(self) -> Any:
        return CursorType(self)


class VectorType(SequenceType):
    """A pointer to a vector's three slots."""


class SpanType(SequenceType):
    """A pointer to items, and their number."""


class CursorType(types.SimpleIteratorType):
    def __init__(self, sequence: SequenceType) -> None:
        self.sequence = sequence
        super().__init__(f"cursor[{sequence}]", sequence.value)


def _struct_model(members: Callable[[Any], list[tuple[str, Any]]]) -> Callable[[Any, Any], Any]:
    class Model(models.StructModel):
        def __init__(self, manager: Any, kind: Any) -> None:
            super().__init__(manager, kind, members(kind))

    return Model


register_model(RecordType)(models.OpaqueModel)
register_model(VectorType)(models.OpaqueModel)
register_model(SpanType)(_struct_model(lambda _: [("data", types.voidptr), ("size", types.int64)]))
register_model(CursorType)(_struct_model(lambda t: [("over", t.sequence), ("at", types.EphemeralPointer(types.int64))]))


def numba_type(annotation: Any) -> Any:
    if item := span_item(annotation):
        return SpanType(item)
    if typing.get_origin(annotation) is tuple:
        return types.Tuple([numba_type(part) for part in typing.get_args(annotation)])
    if annotation in SCALARS:
        return SCALARS[annotation]
    return VectorType(annotation.item) if issubclass(annotation, Vector) else RecordType(annotation)


# Loads and stores carry an alias class: one per record field and one per item type. LLVM can then
# keep a field in a register across stores to anything else.


def _tag(builder: Any, instruction: Any, alias_class: str) -> Any:
    add = builder.module.add_metadata
    node = add([alias_class, add(["kernel memory"]), I64(0)])
    instruction.set_metadata("tbaa", add([node, node, I64(0)]))
    return instruction


def _at(builder: Any, base: Any, index: Any, stored: Any) -> Any:
    return builder.gep(builder.bitcast(base, stored.as_pointer()), [index], inbounds=True)


def _slot(builder: Any, base: Any, slot: int, stored: Any = I64) -> Any:
    return builder.bitcast(_at(builder, base, I64(slot), I64), stored.as_pointer())


def _header(builder: Any, vector: Any, slot: int) -> Any:
    address = _slot(builder, vector, slot, POINTER if slot == DATA else I64)
    return _tag(builder, builder.load(address), f"vector {slot}")


def _set_header(builder: Any, vector: Any, slot: int, value: Any) -> None:
    _tag(builder, builder.store(value, _slot(builder, vector, slot, value.type)), f"vector {slot}")


def _part(builder: Any, kind: Any, sequence: Any, slot: int) -> Any:
    return builder.extract_value(sequence, slot) if isinstance(kind, SpanType) else _header(builder, sequence, slot)


def _check(context: Any, builder: Any, relation: str, index: Any, bound: Any) -> None:
    if CHECKED:
        with cgutils.if_unlikely(builder, builder.not_(builder.icmp_unsigned(relation, index, bound))):
            context.call_conv.return_user_exc(builder, IndexError, (f"index out of range in {_current.symbol}",))


def _item_address(context: Any, builder: Any, kind: Any, sequence: Any, index: Any) -> Any:
    _check(context, builder, "<", index, _part(builder, kind, sequence, SIZE))
    return _at(builder, _part(builder, kind, sequence, DATA), index, STORED[kind.item])


def _load(context: Any, builder: Any, kind: Any, sequence: Any, index: Any) -> Any:
    value = _tag(builder, builder.load(_item_address(context, builder, kind, sequence, index)), kind.item)
    return builder.sext(value, I64) if kind.item in ("int8", "int32") else value


def _store(context: Any, builder: Any, kind: Any, sequence: Any, index: Any, value: Any) -> None:
    narrow = builder.trunc(value, STORED[kind.item]) if kind.item in ("int8", "int32") else value
    _tag(builder, builder.store(narrow, _item_address(context, builder, kind, sequence, index)), kind.item)


def _call_c(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@templates.infer_getattr
class _RecordFields(templates.AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: RecordType, name: str) -> Any:
        field = kind.record.fields.get(name)
        return field and numba_type(field.kind)


@imputils.lower_getattr_generic(RecordType)
def _get_field(context: Any, builder: Any, kind: RecordType, record: Any, name: str) -> Any:
    slot, field, is_reference = kind.record.fields[name]
    if field not in SCALARS and not is_reference:
        return _slot(builder, record, slot, I8)
    stored = POINTER if is_reference else STORED["float64"] if field is float else I64
    value = _tag(builder, builder.load(_slot(builder, record, slot, stored)), f"{kind}.{name}")
    return builder.icmp_signed("!=", value, I64(0)) if field is bool else value


@imputils.lower_setattr_generic(RecordType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, given = signature.args
    slot, field, _ = kind.record.fields[name]
    value = context.cast(builder, arguments[1], given, SCALARS[int if field is bool else field])
    _tag(builder, builder.store(value, _slot(builder, arguments[0], slot, value.type)), f"{kind}.{name}")


def _resize(context: Any, builder: Any, kind: Any, vector: Any, size: Any) -> None:
    with cgutils.if_unlikely(builder, builder.icmp_signed(">", size, _header(builder, vector, CAPACITY))):
        width = I64(context.get_abi_sizeof(STORED[kind.item]))
        with cgutils.if_unlikely(builder, _call_c(builder, "grow_vector", ir.IntType(1), vector, size, width)):
            context.call_conv.return_user_exc(builder, MemoryError, ("out of memory",))
    _set_header(builder, vector, SIZE, size)


def _push(context: Any, builder: Any, kind: Any, vector: Any, value: Any) -> None:
    size = _header(builder, vector, SIZE)
    _resize(context, builder, kind, vector, builder.add(size, I64(1)))
    _store(context, builder, kind, vector, size, value)


def _pop(context: Any, builder: Any, kind: Any, vector: Any) -> Any:
    last = builder.sub(_header(builder, vector, SIZE), I64(1))
    value = _load(context, builder, kind, vector, last)
    _set_header(builder, vector, SIZE, last)
    return value


def _reset(context: Any, builder: Any, kind: Any, vector: Any, size: Any, value: Any) -> None:
    _resize(context, builder, kind, vector, size)
    with cgutils.for_range(builder, size) as loop:
        _store(context, builder, kind, vector, loop.index, value)


def _extend(context: Any, builder: Any, kind: Any, vector: Any, size: Any, value: Any) -> None:
    old = _header(builder, vector, SIZE)
    _resize(context, builder, kind, vector, size)
    with cgutils.for_range(builder, size, start=old) as loop:
        _store(context, builder, kind, vector, loop.index, value)


def _clear(context: Any, builder: Any, kind: Any, vector: Any) -> None:
    _set_header(builder, vector, SIZE, I64(0))


def _release(context: Any, builder: Any, kind: Any, vector: Any) -> None:
    _call_c(builder, "free", ir.VoidType(), _header(builder, vector, DATA))
    for slot, zero in enumerate((POINTER(None), I64(0), I64(0))):
        _set_header(builder, vector, slot, zero)


def _subspan(context: Any, builder: Any, kind: Any, sequence: Any, begin: Any, end: Any) -> Any:
    _check(context, builder, "<=", end, _part(builder, kind, sequence, SIZE))
    _check(context, builder, "<=", begin, end)
    data = _at(builder, _part(builder, kind, sequence, DATA), begin, STORED[kind.item])
    return cgutils.make_anonymous_struct(builder, [builder.bitcast(data, POINTER), builder.sub(end, begin)])


def _span(context: Any, builder: Any, kind: Any, vector: Any) -> Any:
    return _subspan(context, builder, kind, vector, I64(0), _header(builder, vector, SIZE))


# name: (code, result and parameter types for a given vector type)
_METHODS: dict[str, tuple[Callable[..., Any], Callable[[Any], tuple[Any, ...]]]] = {
    "push": (_push, lambda kind: (types.none, kind.value)),
    "pop": (_pop, lambda kind: (kind.value,)),
    "clear": (_clear, lambda kind: (types.none,)),
    "release": (_release, lambda kind: (types.none,)),
    "resize": (_resize, lambda kind: (types.none, types.int64)),
    "reset": (_reset, lambda kind: (types.none, types.int64, kind.value)),
    "extend": (_extend, lambda kind: (types.none, types.int64, kind.value)),
    "span": (_span, lambda kind: (SpanType(kind.item),)),
    "part": (_subspan, lambda kind: (SpanType(kind.item), types.int64, types.int64)),
}


def _lower(key: Any, code: Callable[..., Any], arity: int) -> None:
    """Register `code(context, builder, sequence type, *values)` for calls of `key` on a sequence."""

    def implementation(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        result = code(context, builder, signature.args[0], *arguments)
        return context.get_dummy_value() if result is None else result

    lower_builtin(key, SequenceType, *[types.Any] * arity)(implementation)


def _method_template(name: str) -> Any:
    code, signature = _METHODS[name]
    _lower(f"vector.{name}", code, len(signature(VectorType("int8"))) - 1)

    class Method(templates.AbstractTemplate):
        key = f"vector.{name}"

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return templates.signature(*signature(self.this), recvr=self.this)

    return Method


_METHOD_TEMPLATES = {name: _method_template(name) for name in _METHODS}


@templates.infer_getattr
class _SequenceAttributes(templates.AttributeTemplate):
    key = SequenceType

    def generic_resolve(self, kind: SequenceType, name: str) -> Any:
        if name == "size":
            return types.int64
        if isinstance(kind, VectorType) and name in _METHODS:
            return types.BoundFunction(_METHOD_TEMPLATES[name], kind)
        return None


@imputils.lower_getattr(SequenceType, "size")
def _get_size(context: Any, builder: Any, kind: Any, sequence: Any) -> Any:
    return _part(builder, kind, sequence, SIZE)


@imputils.lower_setattr(VectorType, "size")
def _set_size(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    vector, size = arguments[0], context.cast(builder, arguments[1], signature.args[1], types.int64)
    _check(context, builder, "<=", size, _header(builder, vector, CAPACITY))
    _set_header(builder, vector, SIZE, size)


@templates.infer_global(operator.getitem)
class _GetItem(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        kind, index = arguments
        if not isinstance(kind, SequenceType):
            return None
        return SpanType(kind.item)(kind, index) if isinstance(index, types.SliceType) else kind.value(kind, types.int64)


@templates.infer_global(operator.setitem)
class _SetItem(templates.AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        kind = arguments[0]
        return types.none(kind, types.int64, kind.value) if isinstance(kind, SequenceType) else None


def _get_item(context: Any, builder: Any, kind: Any, sequence: Any, index: Any) -> Any:
    if index.type == I64:
        return _load(context, builder, kind, sequence, index)
    return _subspan(context, builder, kind, sequence, *(builder.extract_value(index, end) for end in (0, 1)))


_lower(operator.getitem, _get_item, 1)  # a slice needs both of its ends
_lower(operator.setitem, _store, 2)


@lower_builtin("getiter", SequenceType)
def _get_cursor(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [arguments[0], cgutils.alloca_once_value(builder, I64(0))])


@lower_builtin("iternext", CursorType)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _advance_cursor(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    kind, (sequence, position) = signature.args[0].sequence, cgutils.unpack_tuple(builder, arguments[0], 2)
    index = builder.load(position)
    inside = builder.icmp_signed("<", index, _part(builder, kind, sequence, SIZE))
    result.set_valid(inside)
    with builder.if_then(inside):
        result.yield_(_load(context, builder, kind, sequence, index))
        builder.store(builder.add(index, I64(1)), position)


def _count_ones(builder: Any, kinds: Any, bits: Any) -> Any:
    return builder.ctpop(bits)


def _prefetch(builder: Any, kinds: Any, span: Any, index: Any) -> None:
    data = builder.bitcast(_part(builder, kinds[0], span, DATA), STORED[kinds[0].item].as_pointer())
    address = builder.bitcast(builder.gep(data, [index]), POINTER)
    _call_c(builder, "llvm.prefetch.p0", ir.VoidType(), address, I32(0), I32(3), I32(1))


def _read_shared(builder: Any, kinds: Any, vector: Any, index: Any) -> Any:
    return builder.load_atomic(_at(builder, _header(builder, vector, DATA), index, I64), "monotonic", 8)


def _register_primitive(function: Callable[..., Any], code: Callable[..., Any]) -> None:
    *parameters, result = function.__annotations__.values()

    def typer(first: Any, second: Any = None) -> Any:
        return SCALARS[result]

    @lower_builtin(function, *[types.Any] * len(parameters))
    def implementation(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = code(builder, signature.args, *arguments)
        return context.get_dummy_value() if value is None else value

    type_callable(function)(lambda context: typer)


_register_primitive(primitives.count_ones, _count_ones)
_register_primitive(primitives.prefetch, _prefetch)
_register_primitive(primitives.read_shared, _read_shared)

_function_types: dict[Kernel, Any] = {}
_NEEDLESS_PASSES = ("inline_closure_likes", "nopython_rewrites", "inline_inlinables", "with_lifting", "annotate_types")
_callees: list[Kernel] = []
_current: Kernel
typeof_impl.register(Kernel)(lambda kernel, _: _function_types[kernel])


def _signature(kernel: Kernel) -> Any:
    return numba_type(kernel.result)(*map(numba_type, kernel.parameters))


def _declare(kernel: Kernel) -> None:
    signature = _signature(kernel)
    _function_types[kernel] = types.Function(templates.make_concrete_template(kernel.symbol, kernel, [signature]))

    @lower_builtin(kernel, *signature.args)
    def call(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        _callees.append(kernel)
        convention, result = context.call_conv, signature.return_type
        kind = convention.get_function_type(result, signature.args)
        callee = cgutils.get_or_insert_function(builder.module, kind, kernel.symbol)
        status, value = convention.call_function(builder, callee, result, signature.args, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value


class _Collector(JITCodeLibrary):
    """Stands in for numba's code library, and only keeps the LLVM IR that it is given."""

    def __init__(self, codegen: Any) -> None:
        super().__init__(codegen, "kernel")
        self.texts: list[str] = []

    def add_ir_module(self, module: Any) -> None:
        self.texts.append(str(module))

    def add_linking_library(self, library: Any) -> None:
        self.texts.append(str(library._get_module_for_linking()))

    def finalize(self) -> None:
        self._finalized = True


class _Pipeline(compiler.CompilerBase):
    """Only the passes that kernels need: they have no closures, arrays or literal arguments."""

    def define_pipelines(self) -> list[Any]:
        whole = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        needless = () if is_outside(_current.function) else _NEEDLESS_PASSES
        whole.passes = [step for step in whole.passes if step[0].name() not in needless]
        whole.finalize()
        return [whole]


def as_helper(function: Callable[..., Any]) -> Any:
    """Return a form of a plain function that kernels can call. It has no annotations, and so is copied into each."""
    return numba.njit(inline="always")(function)


def translate(kernel: Kernel) -> tuple[list[str], list[Kernel]]:
    """The LLVM IR modules of one kernel, and the kernels that it calls."""
    global _current
    for known in KERNELS[len(_function_types) :]:
        _declare(known)
    _current, _callees[:] = kernel, []
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.error_model, flags.nrt = "numpy", False
    typing_context, target = registry.cpu_target.typing_context, registry.cpu_target.target_context
    library, signature = _Collector(target.codegen()), _signature(kernel)
    compiled = compiler.compile_extra(
        typing_context, target, kernel.function, signature.args, signature.return_type, flags, {}, library, _Pipeline
    )
    texts = [text.replace(compiled.fndesc.mangled_name, kernel.symbol) for text in library.texts]
    return [_finish(text, kernel) for text in texts], list(_callees)


def _finish(text: str, kernel: Kernel) -> str:
    """Add the kernel's attribute, drop a recursive kernel's own declaration, and let integers wrap for hashes."""
    lines, header = [], f'@"{kernel.symbol}"('
    for line in text.replace(" nsw ", " ").split("\n"):
        if line.startswith("define") and header in line:
            lines.append(f"{line} {kernel.attribute}")
        elif not (line.startswith("declare") and header in line):
            lines.append(line)
    return "\n".join(lines)
