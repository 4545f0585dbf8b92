"""A counter from which the threads of a kernel take their next piece of work."""

from typing import Any

from numba import types

from hgnb.compiled.simd import intrinsic


@intrinsic
def next_turn(_: Any, turns: Any) -> Any:
    """0, 1, 2 and so on, each to one caller. `turns` is from `threads.new_turns`."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        place = context.make_array(turns)(context, builder, values[0]).data
        return builder.atomic_rmw("add", place, context.get_constant(types.int64, 1), "monotonic")

    return types.int64(turns), emit
