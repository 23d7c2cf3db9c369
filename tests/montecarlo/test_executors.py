"""Process pools, and a Dask cluster of worker processes on loopback."""

import math
import multiprocessing
import os
import pickle
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import equivalens as eq
from equivalence.published_comparisons import PCB, consensus
from equivalens.cli import main
from ozone.published_ozone import vniim
from shipped import EXAMPLES

INPUTS = {"a": eq.Normal(1, u=0.1), "b": eq.Rectangular(2, u=0.1)}
BUDGET = eq.Budget(lambda a, b: a * np.log(b), INPUTS)


def assert_same_bits(first, second):
    assert first.to_dict() == second.to_dict()
    np.testing.assert_array_equal(first.cov, second.cov)


def new_pool(workers=2):
    return ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module")
def pool():
    with new_pool() as executor:
        yield executor


@pytest.fixture(scope="module")
def client(distributed):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as found,
    ):
        yield found


class Saboteur(Executor):
    """Kills a worker once some tasks have gone out."""

    def __init__(self, executor, process_id):
        self.executor, self.process_id, self.sent = executor, process_id, 0

    def __getattr__(self, name):
        return getattr(self.executor, name)

    def submit(self, function, *arguments):
        future = self.executor.submit(function, *arguments)
        self.sent += 1
        if self.sent == 6:
            psutil.Process(self.process_id).kill()
        return future


@pytest.mark.parametrize(
    "subject",
    [
        BUDGET,
        vniim(),
        vniim(method="wtls"),
        consensus(PCB, "reml"),
        eq.fit(
            [1, 2, 3, 4],
            [1, 4, 9, 17],
            ux=0.01,
            uy=0.2,
            model=lambda x, a, b: a * x**b,
            start=[1, 2],
        ).invert(5, uy=0.1),
    ],
    ids=["lambda", "ozone", "wtls", "consensus", "estimate"],
)
def test_a_pool_gives_the_same_bits(subject, pool):
    assert_same_bits(*(subject.monte_carlo(70_001, seed=1, executor=e) for e in (pool, None)))


def test_a_pool_keeps_samples_in_order_and_validates(pool, instruction_set):
    shared, local = (BUDGET.validate(seed=1, keep=True, executor=e) for e in (pool, None))
    assert shared.to_dict() == local.to_dict()
    np.testing.assert_array_equal(shared.simulation.samples, local.simulation.samples)


def test_an_untraceable_lambda_travels(pool):
    budget = eq.Budget(lambda a, b: a * math.log(b), INPUTS)
    with pytest.warns(eq.EquivalensWarning):
        assert_same_bits(*(budget.monte_carlo(20_000, seed=1, executor=e) for e in (pool, None)))


def test_a_broken_pool_loses_nothing():
    with new_pool() as executor:
        saboteur = Saboteur(executor, executor.submit(os.getpid).result())
        with pytest.warns(eq.EquivalensWarning, match="a worker died"):
            shared = BUDGET.monte_carlo(10**8, seed=1, executor=saboteur)
    assert_same_bits(shared, BUDGET.monte_carlo(10**8, seed=1))


def die_while_sending():
    results = sys._getframe(1).f_locals["result_queue"]  # of the pool's worker loop
    results._wlock.acquire()
    os.write(results._writer.fileno(), (10**9).to_bytes(4) + b"the start of a result")
    psutil.Process().kill()


@pytest.mark.skipif(os.name == "nt", reason="the pipes of Windows carry whole messages only")
def test_a_worker_that_dies_while_sending_does_not_hang_the_run():
    with new_pool(1) as executor:  # a second worker could finish the run before this one dies
        executor.submit(die_while_sending)
        with pytest.warns(eq.EquivalensWarning, match="a worker died"):
            shared = BUDGET.monte_carlo(10**6, seed=1, executor=executor)
    assert_same_bits(shared, BUDGET.monte_carlo(10**6, seed=1))


def test_a_dask_client_and_its_executor_give_the_same_bits(client):
    for subject, executor in ((BUDGET, client), (vniim(), client.get_executor())):
        assert_same_bits(
            *(subject.monte_carlo(300_001, seed=1, executor=e) for e in (executor, None))
        )


def test_a_killed_dask_worker_changes_no_bit(client):
    saboteur = Saboteur(client.get_executor(), next(iter(client.run(os.getpid).values())))
    shared = BUDGET.monte_carlo(10**8, seed=1, executor=saboteur)
    assert saboteur.sent >= 6
    assert_same_bits(shared, BUDGET.monte_carlo(10**8, seed=1))


def test_tasks_in_flight_and_their_data_stay_bounded():
    class Enough(Exception):
        pass

    class Counted(Future):
        def result(self, timeout=None):
            in_flight.append(in_flight[-1] - 1)
            return super().result(timeout)

    class Recorder(Executor):
        _max_workers = 2

        def submit(self, function, task):
            if len(sizes) == 7:
                raise Enough
            in_flight.append(in_flight[-1] + 1)
            (future := Counted()).set_result(outcome := function(task))
            sizes.append(len(pickle.dumps((task, outcome))))
            return future

    in_flight, sizes = [0], []
    with pytest.raises(Enough):
        BUDGET.monte_carlo(10**12, seed=1, executor=Recorder())
    assert max(in_flight) == 4 and max(sizes) < 4e6


@pytest.mark.filterwarnings("ignore:.*trials failed")
@pytest.mark.parametrize(
    "subject",
    [vniim(), eq.Budget("a + minimum(sqrt(1.37 - a), 0)", INPUTS)],
    ids=["control variate", "a late failure"],
)
def test_a_validation_has_the_same_bits_everywhere(subject, pool, client):
    alone = subject.validate(seed=2, threads=1)
    for options in ({"threads": 3}, {"executor": pool}, {"executor": client}):
        shared = subject.validate(seed=2, **options)
        assert shared.to_dict() == alone.to_dict()
        assert_same_bits(shared.simulation, alone.simulation)


def test_the_rows_of_a_sweep_are_shared_out(pool, client):
    sweep = BUDGET.sweep({"a": np.linspace(1, 2, 40)})
    alone = sweep.validate(seed=1, threads=1).to_dict()
    assert [sweep.validate(seed=1, executor=e).to_dict() for e in (pool, client)] == [alone] * 2


@pytest.mark.parametrize("model", ["line", "quadratic"])
def test_the_rows_of_a_batch_are_shared_out(model, pool, client):
    rng, x = np.random.default_rng(1), np.linspace(1, 9, 7)
    uy = rng.uniform(0.02, 0.04, (40, 7))
    batch = eq.fit_many(x, rng.normal(2 * x, uy), ux=0.002, uy=uy, model=model)
    alone = batch.validate(seed=1, threads=1).to_dict()
    for options in ({"threads": 3}, {"executor": pool}, {"executor": client}):
        assert batch.validate(seed=1, **options).to_dict() == alone


def stopped_meanwhile(stop, run):
    (timer := threading.Timer(1.5, stop)).start()
    try:
        return run()
    finally:
        timer.join()


@pytest.mark.parametrize("make", [new_pool, lambda: ThreadPoolExecutor(1)])
@pytest.mark.parametrize("cancel", [True, False])
def test_a_pool_that_is_shut_down_ends_the_run(make, cancel):
    with make() as executor, pytest.raises(eq.InputError, match="executor was shut down"):
        stopped_meanwhile(
            lambda: executor.shutdown(cancel_futures=cancel),
            lambda: BUDGET.monte_carlo(10**13, executor=executor),
        )


@pytest.mark.parametrize("closed", ["scheduler", "client"])
def test_a_cluster_that_closes_ends_the_run(closed, distributed, tmp_path, capsys):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        if closed == "scheduler":
            study, address = str(EXAMPLES / "chmi-2007.toml"), cluster.scheduler_address
            status = stopped_meanwhile(
                lambda: cluster.sync(cluster.scheduler.close),
                lambda: main(["run", study, "--trials=1e13", f"--scheduler={address}"]),
            )
            assert status == 2 and "error: the Dask" in capsys.readouterr().err
            return
        own = distributed.Client(cluster, set_as_default=False)
        with pytest.raises(eq.InputError, match="Dask"):
            stopped_meanwhile(own.close, lambda: BUDGET.monte_carlo(10**13, executor=own))
        with pytest.raises(eq.InputError, match="closed before the run"):
            BUDGET.monte_carlo(executor=own)


@pytest.mark.parametrize("executor", ["pool", "client"])
def test_arrays_give_the_same_bits(executor, request):
    x = np.linspace(1, 2, 300)
    inputs = {
        "x": eq.Normal(x, u=0.01, correlation=np.exp(-np.abs(x[:, None] - x))),
        "w": eq.Gamma(x, u=0.01),
    }
    budget = eq.Budget("w * x / sum(x)", inputs)
    here = budget.validate(trials=20_001, seed=1, keep=True)
    there = budget.validate(
        trials=20_001, seed=1, keep=True, executor=request.getfixturevalue(executor)
    )
    assert here.to_dict() == there.to_dict()
    np.testing.assert_array_equal(here.simulation.samples, there.simulation.samples)
