"""The asv suite: our side of each workload, at several sizes. Other programs are in `compare`."""

import functools
import importlib
import os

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
from .workloads import OURS, WORKLOADS

# asv forks each benchmark from one process, so what is loaded here is loaded once.
importlib.import_module("scipy.special")
for _name in ("fit", "Budget", "compare", "ozone"):
    getattr(eq, _name)


def _skipping_what_is_missing(setup):
    """An older commit may lack a feature, and asv compares nothing once a benchmark has failed."""

    @functools.wraps(setup)
    def tried(self, case):
        try:
            setup(self, case)
        except (AttributeError, TypeError, eq.InputError) as error:
            if "EQUIVALENS_SKIP_MISSING" not in os.environ:
                raise
            raise NotImplementedError(str(error)) from error  # so that asv skips it

    return tried


def _warm_job(key, size):
    workload = WORKLOADS[key]
    workload.job(OURS, min(size, workload.sizes[0])).run()  # imports, and any compilation
    return workload.job(OURS, size)


class _Timed:
    """Few samples, so that two commits are compared within half an hour."""

    timeout, repeat = 300, (2, 12, 1.0)


class _Time(_Timed):
    param_names = ("size",)

    def __init_subclass__(cls, key):
        cls.key, cls.params = key, (list(WORKLOADS[key].sizes),)

    def setup(self, size):
        self.job = _warm_job(self.key, size)

    def time_run(self, size):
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


class Verdict(_Timed):
    param_names = ("result", "way")
    params = (list(verdicts.SUBJECTS), ["validate", "plain"])

    def setup(self, name, way):
        self.subject = verdicts.SUBJECTS[name]()

    def time_validate(self, name, way):
        verdicts.validate(self.subject, seed=1, plain=way == "plain")


class _Pairs(_Timed):
    """Our side of each. A second rival of one job adds nothing."""

    param_names = ("job",)

    def __init_subclass__(cls, pairs):
        cls.pairs, cls.calls = {}, {}
        for pair in pairs:
            if pair.title != "The same":
                cls.pairs.setdefault(pair.title, pair)
        cls.params = (list(cls.pairs),)

    @_skipping_what_is_missing
    def setup(self, job):
        if job not in self.calls:  # asv sets up again for each sample
            self.calls[job] = self.pairs[job].make()[0]
            self.calls[job].run()
        self.call = self.calls[job]

    def time_run(self, job):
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

    @_skipping_what_is_missing
    def setup(self, trials):
        self.call = arrays.element_trials(arrays.IMAGE, trials)

    def peakmem_trials(self, trials):
        self.call.run()


class Hierarchical(_Pairs, pairs=jags.PAIRS): ...


class PeakMemory:
    """At the smallest and the largest size."""

    param_names = ("workload and size",)
    params = (
        [(key, each.sizes[end]) for key, each in WORKLOADS.items() for end in (0, -1)]
        + [("C", 10**9)],
    )
    timeout = 300

    def setup(self, case):
        self.job = WORKLOADS[case[0]].job(OURS, case[1])

    def peakmem_run(self, case):
        self.job.run()


class Threads(_Timed):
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


class UncorrelatedFit(_Timed):
    param_names = ("points",)
    params = ([10**4, 10**5, 10**6],)

    def setup(self, points):
        self.job = _warm_job("D", points)

    def time_fit(self, points):
        self.job.run()

    def peakmem_fit(self, points):
        self.job.run()


class Import:
    param_names = ("statement",)
    params = (["import equivalens", "from equivalens import fit"],)

    def timeraw_import(self, statement):
        return statement
