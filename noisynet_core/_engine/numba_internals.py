"""Every use of an interface that numba or llvmlite does not promise to keep.

``tests/engine/test_numba_internals.py`` tries each of them, so a release that changes one fails
there, and is provided for here.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba.core import cgutils, event
from numba.core.compiler_lock import global_compiler_lock

from noisynet_core._engine import interrupts

# Kernels allocate nothing, so they need no reference counting in their loops.
NO_REFERENCE_COUNTS: dict[str, Any] = {"_nrt": False}
NO_C_WRAPPER: dict[str, Any] = {"no_cfunc_wrapper": True}
NO_PYTHON_WRAPPER: dict[str, Any] = {"no_cpython_wrapper": True}

# llvmlite is giving up pointers that know what they point to. Ours are of the kind that numba's
# are, and every instruction that uses one names the type itself.
_POINTERS_ARE_OPAQUE = cgutils.voidptr_t.is_opaque

_interrupts: list[BaseException] = []  # that came while the main thread was compiling
_this_thread = threading.local()


def pointer_to(kind: ir.Type) -> ir.Type:
    return ir.PointerType() if _POINTERS_ARE_OPAQUE else ir.PointerType(kind)


def data_of(context: Any, builder: ir.IRBuilder, array_type: Any, array: Any) -> Any:
    """The pointer to an array's first element."""
    return context.make_array(array_type)(context, builder, array).data


def class_of(named_tuple_type: Any) -> type:
    """The Python class for which one of numba's types stands."""
    return named_tuple_type.instance_class


def call_by_name(builder: ir.IRBuilder, name: str, arguments: Sequence[Any]) -> Any:
    """Call a function of LLVM or of C, whose result has the type of its first argument."""
    kind = ir.FunctionType(arguments[0].type, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


class _FunctionAt(ir.Value):
    """A pointer with the type of its function, which llvmlite would ask of the pointer itself."""

    def __init__(self, pointer: Any, kind: ir.FunctionType) -> None:
        self.type, self.name, self.function_type = pointer.type, pointer.name, kind
        self.get_reference = pointer.get_reference


def call_by_address(builder: ir.IRBuilder, address: Any, arguments: Sequence[Any]) -> None:
    """Call a C function that returns nothing."""
    kind = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
    builder.call(_FunctionAt(builder.inttoptr(address, pointer_to(kind)), kind), arguments)


def counting(builder: ir.IRBuilder, start: Any, stop: Any, step: Any) -> Any:
    """A block whose instructions form a loop. It gives the counter, and the number of the turn."""
    return cgutils.for_range_slice(builder, start, stop, step)


@contextmanager
def using_llvm() -> Iterator[None]:
    """Have LLVM, which is shared with numba and is not safe across threads, to this thread alone.

    Ctrl-C is raised before numba's next pass, or at the end of the block. It also stops any thread
    for which the main thread is waiting here.
    """
    is_main = threading.current_thread() is threading.main_thread()
    was_inside, _this_thread.is_inside = getattr(_this_thread, "is_inside", False), True
    try:
        with interrupts.kept_in(_interrupts), global_compiler_lock:
            yield
    finally:
        _this_thread.is_inside = was_inside
        if is_main and _interrupts and not was_inside:
            interrupt = _interrupts[0]
            _interrupts.clear()
            raise interrupt from None


class _BetweenPasses(event.Listener):
    """Raises a waiting Ctrl-C at a point where numba can unwind."""

    def on_start(self, _: Any) -> None:
        waiting = _interrupts.copy()  # the main thread may empty the list at any moment
        if waiting and getattr(_this_thread, "is_inside", False):
            raise waiting[0]

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:run_pass", _BetweenPasses())


def interruptible(dispatcher: Any) -> Any:
    """Let Ctrl-C stop the compilation of a function, which a call with new types begins."""
    dispatcher._compile_for_args = using_llvm()(dispatcher._compile_for_args)
    return dispatcher


def source_of(function: Any) -> Callable[..., Any] | None:
    """The Python function from which numba compiles a function; None for any other object."""
    if not type(function).__module__.startswith("numba."):
        return None
    return getattr(function, "py_func", None)
