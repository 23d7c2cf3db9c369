"""Threads, signals, processes and the environment."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import equivalens as eq
from ozone.published_ozone import vniim

BUDGET = eq.Budget("a * exp(b)", {"a": eq.Normal(1, u=0.1), "b": eq.Rectangular(0, u=0.1)})
PREAMBLE = "import equivalens as eq, os\nbudget = eq.Budget('a * a', {'a': eq.Normal(1, u=0.1)})\n"


def output_of(code, **environment):
    command = [sys.executable, "-c", PREAMBLE + code]
    return subprocess.check_output(command, env=os.environ | environment, text=True, timeout=120)


@pytest.mark.parametrize("subject", [BUDGET, vniim()], ids=["budget", "ozone"])
def test_one_seed_gives_the_same_bits_for_any_thread_count(subject, instruction_set):
    runs = [subject.monte_carlo(600_001, seed=5, threads=count) for count in (1, 2, 5)]
    assert [run.threads for run in runs] == [1, 2, 5]
    for run in runs[1:]:
        assert run.to_dict() == runs[0].to_dict() and (run.cov == runs[0].cov).all()


def test_a_drawn_seed_is_recorded_and_repeats_the_run():
    first = BUDGET.monte_carlo(1000)
    assert first.seed != BUDGET.monte_carlo(1000).seed
    assert BUDGET.monte_carlo(1000, seed=first.seed).to_dict() == first.to_dict()


@pytest.mark.parametrize("protocol", [0, pickle.DEFAULT_PROTOCOL])
def test_a_validation_pickles_whole(protocol):
    check = BUDGET.validate(seed=1)
    loaded = pickle.loads(pickle.dumps(check, protocol))
    assert loaded.to_dict() == check.to_dict()
    assert loaded.simulation.interval(0.5, True) == check.simulation.interval(0.5, True)


def test_calls_from_several_threads_do_not_disturb_each_other():
    shared = vniim()

    def job(seed):
        return [each.monte_carlo(30_000, seed=seed).to_dict() for each in (shared, vniim(), BUDGET)]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(job, range(12))) == [job(seed) for seed in range(12)]


def test_python_runs_during_a_simulation():
    """With this switch interval, only a released lock lets the main thread go on."""
    interval, finished = sys.getswitchinterval(), threading.Event()
    BUDGET.monte_carlo(1000)  # imports would also release it

    def simulate():
        BUDGET.monte_carlo(10**8, seed=1, threads=1, progress=False)
        finished.set()

    sys.setswitchinterval(1000)
    try:
        (thread := threading.Thread(target=simulate)).start()
        assert not finished.wait(0.05)
        thread.join()
    finally:
        sys.setswitchinterval(interval)
    assert finished.is_set()


def test_a_small_call_starts_no_threads():
    assert BUDGET.monte_carlo(1000, threads=8).threads == 1


def test_the_default_respects_omp_num_threads_and_affinity():
    assert output_of("print(budget.monte_carlo(10**7).threads)", OMP_NUM_THREADS="1") == "1\n"
    if sys.platform != "darwin":  # which has no affinity
        pinned = "import psutil\nown = psutil.Process()\nown.cpu_affinity(own.cpu_affinity()[:1])\n"
        assert output_of(pinned + "print(budget.monte_carlo(10**7).threads)") == "1\n"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="Windows has no fork")
def test_a_simulation_works_after_fork():
    code = """
u = budget.monte_carlo(10**6, seed=1, threads=2).u
if os.fork() == 0:
    os._exit(budget.monte_carlo(10**6, seed=1, threads=2).u != u)
print(os.wait()[1])
"""
    assert output_of(code) == "0\n"


@pytest.mark.parametrize(
    "work",
    [
        "budget.monte_carlo(10**14, threads=2)",
        "[budget.monte_carlo(10**4) for _ in range(10**6)]",
        "eq.Budget(lambda a: math.exp(a), {'a': eq.Normal(1, u=0.1)}).monte_carlo(10**14)",
    ],
    ids=["one long call", "short calls", "calls back into Python"],
)
def test_a_program_may_end_while_a_daemon_thread_works(work):
    code = f"""
import math, threading, time, warnings
warnings.simplefilter("ignore")
budget.monte_carlo(100)

class SlowToGo:
    def __del__(self, sleep=time.sleep):
        sleep(0.2)

math.shutdown_takes_a_while = SlowToGo()
threading.Thread(target=lambda: {work}, daemon=True).start()
time.sleep(0.2)
print("done")
"""
    assert output_of(code) == "done\n"


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("EQUIVALENS_ISA", "mmx")
    with pytest.raises(eq.InputError, match="mmx"):
        BUDGET.monte_carlo(1000)


@pytest.mark.parametrize("executor", ["None", "ProcessPoolExecutor(1, get_context('spawn'))"])
def test_ctrl_c_stops_an_endless_run(executor):
    code = f"""
import signal, threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
signal.signal(signal.SIGINT, signal.default_int_handler)
budget.monte_carlo(100, executor=(executor := {executor}))
try:
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    budget.monte_carlo(10**14, threads=2, executor=executor)
except KeyboardInterrupt:
    print("stopped", budget.monte_carlo(100).trials)
"""
    assert output_of(code) == "stopped 100\n"


def test_ctrl_c_stops_the_rows_of_a_sweep_in_their_midst():
    """Were each row run to its end, this would take days."""
    code = """
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
sweep = eq.Budget("a*a", {"a": eq.Normal(1, u=0.01)}).sweep({"a": [1, 2, 3]})
try:
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    sweep.validate(trials=10**14, threads=2)
except KeyboardInterrupt:
    print("stopped")
"""
    assert output_of(code) == "stopped\n"


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="Windows has no pseudo-terminals in Python")
def test_a_terminal_shows_progress_until_ctrl_c():
    terminal, attached = os.openpty()
    code = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    budget.monte_carlo(10**14, threads=2)
except KeyboardInterrupt:
    print("stopped", budget.monte_carlo(100).trials)
"""
    command, environment = [sys.executable, "-c", PREAMBLE + code], os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=attached, env=environment) as run:
        try:
            os.close(attached)
            shown = b""
            while b"trials" not in shown:
                shown += os.read(terminal, 1000)
            run.send_signal(signal.SIGINT)
            assert run.communicate(timeout=30)[0] == b"stopped 100\n"
        finally:
            run.kill()
            os.close(terminal)
    assert b"Monte Carlo" in shown


def test_the_import_loads_nothing_heavy():
    code = "import sys; print({'scipy', 'rich', 'openpyxl', 'matplotlib'} & set(sys.modules))"
    assert output_of(code) == "set()\n"
