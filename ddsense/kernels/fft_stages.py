"""The stages of an FFT: each is one pass over the data, compiled for its radix when a length first needs it.

A kernel that calls another takes a copy of its code, and compiles that again. So stages are called through
their addresses. All take the same six integers: the addresses of source, target and table, and three sizes.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ddsense.kernels.butterfly import LANES, PAIRS, REGISTER, Butterflies
from ddsense.kernels.codegen import broadcast
from ddsense.kernels.jit import kernel
from ddsense.kernels.simd import intrinsic

_ARGUMENTS = (types.intp,) * 6


class _Stage(Butterflies):
    """Generates the LLVM code of one FFT stage of a given radix.

    Indices count complex values, and a *run* is a stretch of consecutive values that is vectorised. A
    `direction` of −1 reads the butterfly's points backwards, which gives the inverse DFT.
    """

    def __init__(self, builder: Any, radix: int, arguments: list[Any]) -> None:
        super().__init__(builder)
        self._radix = radix
        self._source, self._target, self._table, self._groups, self._run, self._direction = arguments

    def first(self) -> None:
        """Generates the LLVM code of a four-step FFT's first stage: butterflies, twiddles and a transpose.

        target[radix·i + k] = table[k, i]·DFT(source[i + run·n])[k], where the DFT is over n, `run` is the
        FFT's length over the radix, and i lies across the SIMD lanes. The table holds the twiddle factors in
        the order of their use.
        """
        builder, radix, spare = self._builder, self._radix, self._radix % LANES

        def step(i: Any) -> None:
            results, start = self._transformed(i, self._run), self._sum((i, radix))
            in_table = self._sum((builder.and_(self._sum(i, LANES - 1), i.type(-LANES)), radix))

            @cache  # each is multiplied only as it is stored, or the registers would not hold them all
            def twiddled(k: int) -> Any:
                return self.multiply(results[k], self._load(self._table, self._sum(in_table, k * LANES)))

            for k in sorted({*range(0, radix - spare, LANES), *[radix - LANES] * (spare > 1)}):
                for lane, row in enumerate(self.transpose([twiddled(k + n) for n in range(LANES)])):
                    self._store(self._sum(start, lane * radix + k), row)
            last = builder.bitcast(twiddled(radix - 1), PAIRS)
            for lane in range(LANES if spare == 1 else 0):
                value = builder.extract_element(last, i.type(lane))
                self._store(self._sum(start, lane * radix + radix - 1), value)

        self._along_run(step)

    def middle(self) -> None:
        """Generates the LLVM code of a middle stage of Stockham's FFT.

        target[g, k, i] = table[g, k]·DFT(source[n, g, i])[k], for each group g and each i in a run of
        consecutive values. The DFT is over n, and the table holds the twiddle factors.
        """
        with cgutils.for_range(self._builder, self._groups) as loop:
            start, stride = self._sum((self._run, loop.index)), self._sum((self._run, self._groups))

            def step(i: Any) -> None:
                for k, value in enumerate(self._transformed(self._sum(start, i), stride)):
                    parts = (self._sum((loop.index, 2 * self._radix), 2 * k + part) for part in (0, 1))
                    twiddled = self.rotate(value, *map(self._everywhere, parts)) if k else value
                    self._store(self._sum((start, self._radix), i, (self._run, k)), twiddled)

            self._along_run(step)

    def last(self) -> None:
        """Generates the LLVM code of the last stage of Stockham's FFT, which needs no twiddle factors."""

        def step(i: Any) -> None:
            for k, value in enumerate(self._transformed(i, self._run)):
                self._store(self._sum(i, (self._run, k)), value)

        self._along_run(step)

    def scale(self) -> None:
        """Generates the LLVM code of a pointwise product with zero padding, a step of Bluestein's FFT.

        The generated code takes two lengths: `run` for the product, and `groups` for the padded output. It
        sets target[i] = table[i]·source[i] for i < `run`, and target[i] = 0 for `run` ≤ i < `groups`.
        """
        builder, index = self._builder, self._run.type
        with cgutils.for_range_slice(builder, self._run, self._groups, index(1)) as (i, _):
            self._store(i, ir.DoubleType()(0))
        self._along_run(
            lambda i: self._store(i, self.multiply(self._load(self._source, i), self._load(self._table, i)))
        )

    def _along_run(self, step: Callable[[Any], None]) -> None:
        """Generates an LLVM loop over the stage's run of consecutive values, one SIMD register at a time.

        `step` generates the loop's body, given the index of a register's first value. If the run is no whole
        number of registers, the last register overlaps the one before.
        """
        builder, index = self._builder, self._run.type
        end = builder.sub(self._run, index(LANES))
        with cgutils.for_range_slice(builder, index(0), self._run, index(LANES)) as (i, _):
            step(builder.select(builder.icmp_signed("<", i, end), i, end))

    def _transformed(self, first: Any, stride: Any) -> list[Any]:
        builder, step = self._builder, self._sum((stride, self._direction))
        backwards = builder.icmp_signed("<", self._direction, first.type(0))
        origin = builder.select(backwards, self._sum(first, (stride, self._radix)), first)
        places = (self._sum(origin, (step, n)) if n else first for n in range(self._radix))
        return self.dft([self._load(self._source, place) for place in places])

    def _sum(self, *terms: Any) -> Any:
        """Generates the LLVM code that adds the integers `terms`, where a pair (a, b) stands for a·b."""
        builder, total = self._builder, self._run.type(0)
        for term in terms:
            factors = [
                total.type(x) if isinstance(x, int) else x
                for x in (term if type(term) is tuple else (term, 1))
            ]
            total = builder.add(total, builder.mul(*factors))
        return total

    def _pointer(self, address: Any, index: Any, kind: ir.Type) -> Any:
        values = self._builder.inttoptr(address, ir.DoubleType().as_pointer())
        return self._builder.bitcast(self._builder.gep(values, [index]), kind.as_pointer())

    def _load(self, address: Any, index: Any, kind: ir.Type = REGISTER) -> Any:
        return self._builder.load(self._pointer(address, index, kind), align=4)

    def _everywhere(self, index: Any) -> Any:
        pair = self._load(self._table, index, ir.DoubleType())
        return self._builder.bitcast(broadcast(self._builder, pair, LANES), REGISTER)

    def _store(self, index: Any, value: Any) -> None:
        self._builder.store(value, self._pointer(self._target, index, value.type), align=4)


@intrinsic(prefer_literal=True)
def _emit_stage(_: Any, kind: Any, radix: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        stage = _Stage(builder, radix.literal_value, cgutils.unpack_tuple(builder, values[2]))
        getattr(stage, kind.literal_value)()

    return types.none(kind, radix, arguments), emit


@cache
def stage_address(kind: str, radix: int) -> int:
    """Compiles one FFT stage, and returns its machine code's address. `kind` names a method of `_Stage`."""

    def stage(source: int, target: int, table: int, groups: int, run: int, direction: int) -> None:
        _emit_stage(kind, radix, (source, target, table, groups, run, direction))

    stage.__qualname__ = f"{kind}_{radix}"  # its symbol and its file in the cache
    compiled: Any = kernel(stage)
    compiled.compile(_ARGUMENTS)
    _loaded.append(code := compiled.overloads[_ARGUMENTS])
    return code.library.get_pointer_to_function(code.fndesc.llvm_func_name)


_loaded: list[Any] = []


@intrinsic
def run_stage(_: Any, address: Any, arguments: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        convention = context.call_conv
        function = builder.inttoptr(
            values[0], convention.get_function_type(types.none, _ARGUMENTS).as_pointer()
        )
        convention.call_function(
            builder, function, types.none, _ARGUMENTS, cgutils.unpack_tuple(builder, values[1])
        )

    return types.none(types.intp, types.Tuple(_ARGUMENTS)), emit
