"""The library leaves a fresh process as it found it, and explains the settings it cannot obey."""

import os
import subprocess
import sys


def python(code, **environment):
    command = [sys.executable, "-c", f"import noisynet_core as nc\n{code}"]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_the_start_method_can_be_chosen_after_a_sweep_and_a_simulation():
    done = python(
        "nc.sweep(lambda k, rng: {'x': k}, {'k': [1]})\n"
        "nc.Escape(0, 0.1).simulate(10)\n"
        "import multiprocessing; multiprocessing.set_start_method('spawn')"
    )
    assert done.returncode == 0, done.stderr


def test_without_the_compiler_exact_results_work_and_simulations_say_why_not():
    done = python(
        "print(nc.mean_escape_time(0, 0.1) > 0)\n"
        "network = nc.ring(3, nu=0, eta_cw=0.05)\n"
        "for run in (nc.Escape(0, 0.1).simulate, network.itinerary, network.trajectory):\n"
        "    try: run(100)\n"
        "    except RuntimeError as error: print(error)",
        NUMBA_DISABLE_JIT="1",
    )
    assert done.stdout.startswith("True"), done.stderr
    assert done.stdout.count("unset NUMBA_DISABLE_JIT") == 3, done.stderr
