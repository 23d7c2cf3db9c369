"""The asv suite: each workload at several sizes, beside its baselines, and the scaling rows."""

from . import scaling
from .workloads import OURS, WORKLOADS, is_installed


def _warm_job(key, contender, size):
    """asv skips a benchmark whose setup raises NotImplementedError."""
    workload = WORKLOADS[key]
    if not is_installed(contender):
        raise NotImplementedError(f"{contender} is not installed")
    workload.job(contender, min(size, workload.sizes[0])).run()  # imports, and any compilation
    return workload.job(contender, size)


class _Workload:
    key: str
    param_names = ("contender", "size")
    timeout = 300

    def __init_subclass__(cls, key):
        workload = WORKLOADS[key]
        cls.key, cls.params = key, ([OURS, *workload.baselines], list(workload.sizes))

    def setup(self, contender, size):
        if WORKLOADS[self.key].size_for(contender, size) < size:
            raise NotImplementedError("too slow at this size")
        self.job = _warm_job(self.key, contender, size)

    def time_run(self, contender, size):
        self.job.run()

    def peakmem_run(self, contender, size):
        self.job.run()


class LineTrials(_Workload, key="A"): ...


class CorrelatedLineTrials(_Workload, key="B"): ...


class PhotometerTrials(_Workload, key="C"): ...


class OneFit(_Workload, key="D"): ...


class FullCovarianceFit(_Workload, key="E"): ...


class ManyFits(_Workload, key="F"): ...


class ProtocolBTrials(_Workload, key="G"): ...


class QuadraticTrials(_Workload, key="H"): ...


class MedianTrials(_Workload, key="median"): ...


class DerSimonianLairdTrials(_Workload, key="DL"): ...


class LargestSubset(_Workload, key="subset"): ...


class Peers:
    """The other programs, at the smallest size of each workload or at what they can bear."""

    param_names = ("workload, peer and size",)
    params = (
        [
            (key, peer, workload.size_for(peer, workload.sizes[0]))
            for key, workload in WORKLOADS.items()
            for peer in workload.peers
        ],
    )
    timeout = 300

    def setup(self, case):
        self.job = _warm_job(*case)

    def time_run(self, case):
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


class FlatMemory:
    param_names = ("trials",)
    params = ([10**6, 10**9],)
    timeout = 300

    def peakmem_photometer_trials(self, trials):
        WORKLOADS["C"].job(OURS, trials).run()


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
