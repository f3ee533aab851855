"""Allocation of arrays inside a kernel, aligned to a cache line and much faster to compile than numpy's."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array

from ddsense.kernels.simd import intrinsic


def _allocator(cleared: bool) -> Any:
    def typed(_: Any, shape: Any, dtype: Any) -> Any:
        sizes = getattr(shape, "types", (shape,))
        kind = types.Array(dtype.dtype, len(sizes), "C")

        def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            given = cgutils.unpack_tuple(builder, arguments[0]) if sizes != (shape,) else arguments[:1]
            lengths = [context.cast(builder, n, of, types.intp) for n, of in zip(given, sizes, strict=True)]
            element = context.get_data_type(kind.dtype)
            strides = [context.get_constant(types.intp, context.get_abi_sizeof(element))]
            for length in reversed(lengths):
                strides.insert(0, builder.mul(strides[0], length))
            memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], 64)
            data, array = (
                context.nrt.meminfo_data(builder, memory),
                context.make_array(kind)(context, builder),
            )
            if cleared:
                cgutils.memset(builder, data, strides[0], 0)
            data = builder.bitcast(data, element.as_pointer())
            return populate_array(array, data, lengths, strides[1:], strides[-1], memory)._getvalue()

        return kind(shape, dtype), emit

    return intrinsic(typed)


# Both take (shape, dtype).
empty, zeros = _allocator(cleared=False), _allocator(cleared=True)
