"""The asv suite: each workload at several sizes, beside its baselines, and the scaling rows."""

import importlib

import equivalens as eq

from . import (
    adjustments,
    arrays,
    batches,
    cliffs,
    complex_values,
    jags,
    scaling,
    small_jobs,
    verdicts,
)
from .workloads import OURS, WORKLOADS, is_installed

# asv forks each benchmark from one process, so what is loaded here is loaded once.
importlib.import_module("scipy.special")
for _name in ("fit", "Budget", "compare", "ozone"):
    getattr(eq, _name)


def _job(key, contender, size):
    if not is_installed(contender):
        raise NotImplementedError(f"{contender} is not installed")  # so that asv skips it
    return WORKLOADS[key].job(contender, size)


def _warm_job(key, contender, size):
    _job(key, contender, min(size, WORKLOADS[key].sizes[0])).run()  # imports, and any compilation
    return _job(key, contender, size)


def _baselines(workload):
    return [(name, workload.size_for(name, workload.size)) for name in workload.baselines]


class _Time:
    """Ours at each size, the baselines at the size of the target, and the peers at a small one."""

    param_names = ("contender and size",)
    timeout = 300

    def __init_subclass__(cls, key):
        workload = WORKLOADS[key]
        peers = [(peer, workload.size_for(peer, workload.sizes[0])) for peer in workload.peers]
        cases = [(OURS, size) for size in workload.sizes] + _baselines(workload) + peers
        cls.key, cls.params = key, (cases,)

    def setup(self, case):
        self.job = _warm_job(self.key, *case)

    def time_run(self, case):
        self.job.run()


class LineTrials(_Time, key="A"): ...


class CorrelatedLineTrials(_Time, key="B"): ...


class PhotometerTrials(_Time, key="C"): ...


class OneFit(_Time, key="D"): ...


class FullCovarianceFit(_Time, key="E"): ...


class DenseCovarianceFit(_Time, key="dense"): ...


class ManyFits(_Time, key="F"): ...


class ProtocolBTrials(_Time, key="G"): ...


class QuadraticTrials(_Time, key="H"): ...


class MedianTrials(_Time, key="median"): ...


class DerSimonianLairdTrials(_Time, key="DL"): ...


class LargestSubset(_Time, key="subset"): ...


class Verdict:
    param_names = ("result", "way")
    params = (list(verdicts.SUBJECTS), ["validate", "plain"])
    timeout = 300

    def setup(self, name, way):
        self.subject = verdicts.SUBJECTS[name]()

    def time_validate(self, name, way):
        verdicts.validate(self.subject, seed=1, plain=way == "plain")


class _Pairs:
    param_names = ("job", "side")
    timeout = 300

    def __init_subclass__(cls, pairs):
        cls.pairs = {f"{pair.title}, against {pair.against}": pair for pair in pairs}
        cls.params = (list(cls.pairs), ["ours", "theirs"])

    def setup(self, job, side):
        try:
            self.call = self.pairs[job].make()[side == "theirs"]
        except ImportError as error:
            raise NotImplementedError(str(error)) from None  # so that asv skips it

    def time_run(self, job, side):
        self.call.run()


class SmallJobs(_Pairs, pairs=small_jobs.PAIRS): ...


class Cliffs(_Pairs, pairs=cliffs.PAIRS): ...


class ManyVerdicts(_Pairs, pairs=batches.VERDICTS): ...


class Batches(_Pairs, pairs=batches.CLIFFS): ...


class Adjustments(_Pairs, pairs=adjustments.PAIRS): ...


class Arrays(_Pairs, pairs=arrays.PAIRS): ...


class ComplexValues(_Pairs, pairs=complex_values.PAIRS): ...


class ImageMemory:
    param_names = ("trials",)
    params = ([200, 1000],)

    def setup(self, trials):
        self.call = arrays.element_trials(arrays.IMAGE, trials)

    def peakmem_trials(self, trials):
        self.call.run()


class Hierarchical(_Pairs, pairs=jags.PAIRS): ...


class PeakMemory:
    """Ours at the smallest and the largest size, and the baselines at the size of the target."""

    param_names = ("workload, contender and size",)
    params = (
        [
            (key, *case)
            for key, workload in WORKLOADS.items()
            for case in [
                (OURS, workload.sizes[0]),
                (OURS, workload.sizes[-1]),
                *_baselines(workload),
            ]
        ]
        + [("C", OURS, 10**9)],
    )
    timeout = 300

    def setup(self, case):
        self.job = _job(*case)

    def peakmem_run(self, case):
        self.job.run()


class Threads:
    param_names = ("way",)
    params = (["one thread", "two threads", "two processes"],)

    def setup(self, way):
        self.pool = scaling.two_processes()
        self.call = scaling.parallel_calls(self.pool, 4 * 10**6)[way]
        scaling.parallel_calls(self.pool, 10**4)[way]()

    def teardown(self, way):
        self.pool.shutdown()

    def time_line_trials(self, way):
        self.call()


class UncorrelatedFit:
    param_names = ("points",)
    params = ([10**4, 10**5, 10**6],)

    def setup(self, points):
        self.job = _warm_job("D", OURS, points)

    def time_fit(self, points):
        self.job.run()

    def peakmem_fit(self, points):
        self.job.run()


class Import:
    param_names = ("statement",)
    params = (["import numpy", "import equivalens", "from equivalens import fit"],)

    def timeraw_import(self, statement):
        return statement
