"""Lanes: WIDTH numbers, one a particle, that compiled code treats as a single value.

Loops over 30 particles are too short for numba's own vectoriser, and the same swarm written with them was
measured 2.5 times slower. Lanes are LLVM's generic vectors, which name no instruction set and stay in
registers. Uncompiled they are numpy rows: the first functions below define what the rest must compile to,
and a test holds the two equal to the last bit.
"""

import operator
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_jitable, register_model, type_callable
from numpy.typing import NDArray

# Any wider and the lanes spill out of the registers of AVX2 and NEON.
WIDTH = 16
_CACHE_LINE_BYTES = 64
_BITS_OF_ONE = 0x3FF << 52

Lanes = NDArray[Any]
LaneTable = NDArray[Any]
"""C-contiguous, with WIDTH columns."""

if TYPE_CHECKING:
    from carrysim.strategies.compiled import Function

    def inlined(function: Function) -> Function: ...

else:  # Compiled into its caller, which is quicker to build than a function that Python can call.
    inlined = register_jitable(_nrt=False, error_model="numpy")


def new_table(*rows: int, dtype: type = np.float64) -> LaneTable:
    """Zeros of shape (*rows, WIDTH) that start on a cache line, so that no load straddles two."""
    size = int(np.prod(rows)) * WIDTH * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE_BYTES, dtype=np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(*rows, WIDTH)


def load(table: LaneTable, row: int) -> Lanes:
    return np.array(table[row])


def store(table: LaneTable, row: int, lanes: Lanes) -> None:
    table[row] = lanes


def spread(value: float) -> Lanes:
    return np.full(WIDTH, value, dtype=np.float64)


def select(condition: Lanes, chosen: Lanes | float, otherwise: Lanes | float) -> Lanes:
    return np.where(condition, chosen, otherwise)


def root(lanes: Lanes) -> Lanes:
    return np.asarray(np.sqrt(lanes))


def some(condition: Lanes) -> bool:
    return bool(condition.any())


def uniform(bits: Lanes) -> Lanes:
    """A number in [0, 1) from each unsigned lane, whose top 52 bits become the fraction of 1.xxx."""
    return np.asarray((bits >> 12 | _BITS_OF_ONE).view(np.float64) - 1.0)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"Lanes({element} x {WIDTH})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, known_models: Any, lanes: _LanesType) -> None:
        element = known_models.lookup(lanes.element).get_value_type()
        super().__init__(known_models, lanes, ir.VectorType(element, WIDTH))


_FLOATS, _BITS, _FLAGS = _LanesType(types.float64), _LanesType(types.uint64), _LanesType(types.boolean)


def _widen(context: Any, builder: Any, value: Any, kind: Any, lanes: _LanesType) -> Any:
    """Copy a plain number to every lane."""
    if isinstance(kind, _LanesType):
        return value
    vector = context.get_value_type(lanes)(ir.Undefined)
    number = context.cast(builder, value, kind, lanes.element)
    vector = builder.insert_element(vector, number, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(function: Any, arguments: tuple[_LanesType, ...], result: Any, emit: Callable[..., Any]) -> None:
    """Compile `function` to `emit(builder, *vectors)`. Numbers may stand for all arguments but one."""

    def result_type(*given: Any) -> Any:
        pairs = list(zip(given, arguments, strict=True))
        fits = all(kind == wanted or isinstance(kind, types.Number) for kind, wanted in pairs)
        return result if fits and any(kind == wanted for kind, wanted in pairs) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(values, signature.args, arguments, strict=True)
        return emit(builder, *(_widen(context, builder, *operand) for operand in operands))

    typers = [lambda a: result_type(a), lambda a, b: result_type(a, b), lambda a, b, c: result_type(a, b, c)]
    type_callable(function)(lambda context: typers[len(arguments) - 1])
    for kinds in product(*((wanted, types.Number) for wanted in arguments)):
        if any(isinstance(kind, _LanesType) for kind in kinds):
            lower_builtin(function, *kinds)(lower)


def _call_llvm(name: str, builder: Any, vector: Any) -> Any:
    shape = ir.FunctionType(vector.type, [vector.type])
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, [vector])


def _emit_some(builder: Any, flags: Any) -> Any:
    packed = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(flags, packed), packed(0))


def _emit_uniform(builder: Any, bits: Any) -> Any:
    pattern = builder.or_(builder.lshr(bits, bits.type(12)), bits.type(_BITS_OF_ONE))
    floats = ir.VectorType(ir.DoubleType(), WIDTH)
    return builder.fsub(builder.bitcast(pattern, floats), floats(1.0))


for _operator, _lanes, _emit in (
    (operator.add, _FLOATS, ir.IRBuilder.fadd),
    (operator.sub, _FLOATS, ir.IRBuilder.fsub),
    (operator.mul, _FLOATS, ir.IRBuilder.fmul),
    (operator.truediv, _FLOATS, ir.IRBuilder.fdiv),
    (operator.xor, _BITS, ir.IRBuilder.xor),
    (operator.lshift, _BITS, ir.IRBuilder.shl),
    (operator.rshift, _BITS, ir.IRBuilder.lshr),
):
    _define(_operator, (_lanes, _lanes), _lanes, _emit)
_define(operator.lt, (_FLOATS, _FLOATS), _FLAGS, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.gt, (_FLOATS, _FLOATS), _FLAGS, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(abs, (_FLOATS,), _FLOATS, partial(_call_llvm, "fabs"))
_define(root, (_FLOATS,), _FLOATS, partial(_call_llvm, "sqrt"))
_define(select, (_FLAGS, _FLOATS, _FLOATS), _FLOATS, ir.IRBuilder.select)
_define(some, (_FLAGS,), types.boolean, _emit_some)
_define(uniform, (_BITS,), _FLOATS, _emit_uniform)


def _lanes_of(table: Any) -> _LanesType | None:
    is_table = isinstance(table, types.Array) and table.ndim == 2 and table.layout == "C"
    return _LanesType(table.dtype) if is_table else None


type_callable(spread)(lambda context: lambda value: _FLOATS)
type_callable(load)(lambda context: lambda table, row: _lanes_of(table))
type_callable(store)(
    lambda context: lambda table, row, lanes: types.none if lanes == _lanes_of(table) else None
)


def _lower_spread(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _widen(context, builder, values[0], signature.args[0], _FLOATS)


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table = signature.args[0]
    cells = context.make_array(table)(context, builder, values[0]).data
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    first_cell = builder.gep(cells, [builder.mul(row, row.type(WIDTH))])
    return builder.bitcast(first_cell, context.get_value_type(_lanes_of(table)).as_pointer())


def _lower_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_row_pointer(context, builder, signature, values), align=8)


def _lower_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _row_pointer(context, builder, signature, values), align=8)
    return context.get_dummy_value()


lower_builtin(spread, types.Number)(_lower_spread)
lower_builtin(load, types.Array, types.Integer)(_lower_load)
lower_builtin(store, types.Array, types.Integer, _LanesType)(_lower_store)
