"""SIMD vectors of 64 bytes for kernels: 16 floats or integers, or 8 doubles, on any processor.

The compiler vectorises a plain loop well when it is long. Ours are short, and their set-up costs more than their work.
A loop written with these keeps its sums in registers, and compiles in a fraction of the time. They take + - * and /,
with each other and with numbers. An index counts elements from the start of a contiguous array, and is not checked.
"""

import operator
import platform
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic as numba_intrinsic
from numba.extending import lower_builtin, models, register_model, type_callable

from stethos.dsp.jit.cache import mark

FLOATS, DOUBLES = 16, 8  # in a vector
_SHORTS = ir.VectorType(ir.IntType(16), 2 * FLOATS)
_FUSED = ("contract",)  # a product and the sum that follows may be one instruction


@cache
def reads_half_floats() -> bool:
    """Whether `load` may be given 16-bit floats: x86 has the instruction since 2012, and 64-bit ARM always."""
    told = vars(config)
    if told["CPU_NAME"] or told["CPU_FEATURES"] is not None:  # the code is compiled for some other processor
        return False
    return platform.machine().lower() in ("arm64", "aarch64") or (bool(told["ENABLE_AVX"]) and "+f16c" in _features())


def _features() -> str:
    try:
        return binding.get_host_cpu_features().flatten()
    except RuntimeError:
        return ""


class Vector(types.Type):
    def __init__(self, element: types.Float | types.Integer) -> None:
        self.element, self.lanes = element, 512 // element.bitwidth  # type: ignore[union-attr]
        super().__init__(f"Vector({element})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.element).get_value_type(), kind.lanes))


def intrinsic(definition: Callable[..., Any]) -> Any:
    """As numba's, and marked as a kernel of this file is, so that a change here renews the kernels that use it."""
    made: Any = numba_intrinsic(definition)
    mark(made, definition, {})
    return made


def _holding(array: types.Array) -> Vector:
    if array.layout != "C":
        raise TypeError("vectors are for contiguous arrays")
    return Vector(types.float64 if array.dtype == types.float64 else types.float32)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = signature.args[0]
    first = builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])
    return builder.bitcast(first, ir.VectorType(context.get_data_type(array.dtype), _holding(array).lanes).as_pointer())


def _shuffled(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    empty = ir.Constant(context.get_value_type(kind), ir.Undefined)
    one = builder.insert_element(empty, context.cast(builder, value, given, kind.element), ir.IntType(32)(0))
    return _shuffled(builder, one, empty, [0] * kind.lanes)


def _operands(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    pairs = zip(arguments, signature.args, strict=True)
    return [_spread(context, builder, value, given, signature.return_type) for value, given in pairs]


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The vector that starts at `index`. An array of uint16 holds the bits of 16-bit floats, which numba lacks."""
    kind = _holding(array)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = builder.load(_address(context, builder, signature, arguments), align=1)
        if array.dtype != types.uint16:
            return value
        return builder.fpext(builder.bitcast(value, ir.VectorType(ir.HalfType(), FLOATS)), context.get_value_type(kind))

    return kind(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, Vector(array.dtype)), build


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """One element, without numba's test for an index that counts from the end, which stops vectorisation."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]]))

    return array.dtype(array, types.intp), build


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """A vector with this number in every lane."""
    return Vector(value)(value), lambda *call: _operands(*call)[0]


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _folded(vector: Any, join: Callable[[Any, Any, Any], Any]) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, lanes = arguments[0], vector.lanes
        while lanes := lanes // 2:
            value = join(builder, *(_shuffled(builder, value, value, list(range(at, at + lanes))) for at in (0, lanes)))
        return builder.extract_element(value, ir.IntType(32)(0))

    return vector.element(vector), build


@intrinsic
def total(_: Any, vector: Any) -> Any:
    return _folded(vector, ir.IRBuilder.fadd)


@intrinsic
def greatest(_: Any, vector: Any) -> Any:
    return _folded(vector, _greater)


def _chosen(comparison: str, vector: Any, other: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = _operands(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)

    return vector(vector, other), build


@intrinsic
def larger(_: Any, vector: Any, other: Any) -> Any:
    return _chosen(">", vector, other)


@intrinsic
def smaller(_: Any, vector: Any, other: Any) -> Any:
    return _chosen("<", vector, other)


@intrinsic
def add_pairs(_: Any, sums: Any, weights: Any, at: Any, pairs: Any, index: Any) -> Any:
    """To each 32-bit sum, add its two int8 `weights` from `at` on, times the two int16 at `index` of `pairs`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def read(place: int, kind: Any) -> Any:
            data = context.make_array(signature.args[place])(context, builder, arguments[place]).data
            return builder.load(builder.bitcast(builder.gep(data, [arguments[place + 1]]), kind.as_pointer()), align=1)

        wide, lanes = ir.VectorType(ir.IntType(32), 2 * FLOATS), list(range(2 * FLOATS))
        repeated = _spread(context, builder, read(3, ir.IntType(32)), types.int32, sums)
        factors = read(1, ir.VectorType(ir.IntType(8), 2 * FLOATS)), builder.bitcast(repeated, _SHORTS)
        products = builder.mul(*(builder.sext(factor, wide) for factor in factors))
        even, odd = (_shuffled(builder, products, products, lanes[first::2]) for first in range(2))
        return builder.add(arguments[0], builder.add(even, odd))

    return sums(sums, weights, types.intp, pairs, types.intp), build


@intrinsic
def as_floats(_: Any, sums: Any) -> Any:
    kind = Vector(types.float32)
    return kind(sums), lambda context, builder, _, arguments: builder.sitofp(arguments[0], context.get_value_type(kind))


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def _typed(_: Any) -> Any:
        return lambda a, b: next((given for given in (a, b) if isinstance(given, Vector)), None)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*_operands(context, builder, signature, arguments), flags=_FUSED)

    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        lower_builtin(operation, *kinds)(build)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)
