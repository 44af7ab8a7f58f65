"""What the library assumes of numba and llvmlite. After an upgrade, these tests say what moved."""

import ast
import ctypes
import os
import re
import signal
import threading
import tomllib
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import llvmlite
import numba
import numpy as np
import pytest
from llvmlite import binding
from numba.core import event

import noisynet_core as nc
from noisynet_core._engine import compiling, numba_internals, runge_kutta, simd
from noisynet_core._tracing.lane_function import lane_function
from noisynet_core._tracing.machine_code import compile_program

PACKAGE = Path(nc.__file__).parent
PUBLIC = {"numba", "numba.extending", "llvmlite"}
PRIVATE_WORDS = re.compile(
    r"\b(numba\.core|cgutils|make_array|instance_class|as_pointer|pointee|py_func|_nrt"
    r"|no_c\w+_wrapper|_compile_for_args)\b"
)


@contextmanager
def relying_on(what):
    try:
        yield
    except Exception as error:
        versions = f"numba {numba.__version__} with llvmlite {llvmlite.__version__}"
        pytest.fail(f"{versions} has changed {what}; mend _engine/numba_internals.py. {error!r}")


class Doubler(NamedTuple):
    factor: float

    def scaled(self, value):
        return self.factor * value


@compiling.method
def scaled(self, value): ...


def test_a_kernel_is_built_as_the_engine_expects():
    @compiling.helper
    def inner(x):
        simd.store(x, 1, simd.sqrt(simd.load(x, 0)))

    def outer(function, x, counts, doubler):
        inner(x)
        runge_kutta.call(function, x, x, 1)
        return scaled(doubler, simd.add_atomically(counts, 1, 5))

    seen = []
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64)
    callback = signature(lambda address, *_: seen.append(address))
    callee = runge_kutta.Callee(ctypes.cast(callback, ctypes.c_void_p).value, np.zeros(1))
    x, counts = np.full((2, simd.LANES), 9.0), np.array([0, 3])
    with relying_on("its arrays, named tuples, calls or options"):
        kernel = numba.njit(**numba_internals.NO_REFERENCE_COUNTS)(outer)
        assert kernel(callee, x, counts, Doubler(2.0)) == 6
        assert (x[1] == 3).all() and counts[1] == 8 and seen == [x.ctypes.data]
    with relying_on("the option that turns reference counts off"):
        assert not re.search(r"call .*NRT_incref", kernel.inspect_llvm(kernel.signatures[0]))
    with relying_on("where a compiled function keeps its source"):
        assert numba_internals.source_of(kernel) is outer


@pytest.mark.parametrize("is_opaque", [False, True])
def test_programs_compile_with_either_kind_of_pointer(is_opaque, monkeypatch):
    if is_opaque and binding.llvm_version_info < (17,):
        pytest.skip("this LLVM has only typed pointers")
    if is_opaque:
        monkeypatch.setattr(numba_internals, "_POINTERS_ARE_OPAQUE", True)
    monkeypatch.setattr(
        "noisynet_core._tracing.lane_function.compile_program", compile_program.__wrapped__
    )
    states = np.linspace(1, 2, 40)[:, None]
    with relying_on("its pointers, loops or calls"):
        compiled = lane_function(lambda x: 2 * np.log(np.sqrt(x)), states)
        assert compiled.program is not None
        np.testing.assert_allclose(compiled(states), np.log(states), atol=1e-15)


class CtrlCInsideC(event.Listener):
    """Presses Ctrl-C in a function that C has called, as LLVM calls numba's, at one pass."""

    def __init__(self, at):
        self.at, self.passes = at, 0

    def on_start(self, _):
        self.passes += 1
        if self.passes == self.at:
            ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()

    def on_end(self, _):
        pass


@pytest.fixture
def usual_ctrl_c():
    # A process that a shell has put in the background ignores the signal.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, usual)


@pytest.mark.parametrize("at", [1, 12, 25])
def test_ctrl_c_stops_a_compilation_at_the_next_pass_and_the_next_call_works(at, usual_ctrl_c):
    with relying_on("how a call starts a compilation, or the events of its passes"):
        kernel, listener = (
            numba_internals.interruptible(numba.njit(lambda x: x + 1)),
            CtrlCInsideC(at),
        )
        with event.install_listener("numba:run_pass", listener):
            try:
                kernel(1)
            except KeyboardInterrupt:
                assert listener.passes == at and not kernel.signatures
            else:
                raise AssertionError("Ctrl-C was lost")
        assert kernel(1) == 2
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.skipif(os.name != "posix", reason="only there does a signal wake a waiting thread")
def test_ctrl_c_stops_the_thread_that_compiles_while_the_main_one_waits(usual_ctrl_c):
    kernel, outcomes = numba_internals.interruptible(numba.njit(lambda x: x + 1)), []
    has_the_lock, pause = threading.Event(), threading.Event()

    def work():
        try:
            with numba_internals.using_llvm():
                has_the_lock.set()
                while signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                    pause.wait(0.001)
                while not numba_internals._interrupts:
                    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                    pause.wait(0.05)
                outcomes.append(kernel(1))
        except KeyboardInterrupt:
            outcomes.append("stopped")

    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    has_the_lock.wait()
    with pytest.raises(KeyboardInterrupt):
        kernel(1)
    worker.join()
    assert outcomes == ["stopped"] and kernel(1) == 2


def test_no_other_module_uses_a_private_interface():
    for file in PACKAGE.rglob("*.py"):
        if file.name == "numba_internals.py":
            continue
        text = file.read_text("utf-8")
        assert not PRIVATE_WORDS.findall(text), file
        for node in ast.walk(ast.parse(text)) if "numba" in text or "llvmlite" in text else ():
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [alias.name for alias in node.names]
                modules = [node.module] if isinstance(node, ast.ImportFrom) else names
                for module in modules:
                    if module.partition(".")[0] in PUBLIC:
                        assert module in PUBLIC and "core" not in names, (file, module)


def test_both_compilers_are_declared():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    declared = {re.match(r"[\w-]+", each)[0] for each in project["project"]["dependencies"]}
    assert {"numba", "llvmlite"} <= declared
