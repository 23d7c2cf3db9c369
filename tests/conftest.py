import ctypes
import sys

import pytest

import equivalens as eq
from equivalens import _core, examples


@pytest.fixture(params=_core.instruction_sets())
def instruction_set(request, monkeypatch):
    monkeypatch.setenv("EQUIVALENS_ISA", request.param)
    return request.param


@pytest.fixture(autouse=True)
def no_figure_is_left_open():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def distributed():
    is_wine = sys.platform == "win32" and hasattr(ctypes.cdll.ntdll, "wine_get_version")
    if is_wine and sys.version_info < (3, 13):
        pytest.skip("before Python 3.13, Dask waits for Windows' coarse clock, which Wine lacks")
    import distributed

    return distributed


@pytest.fixture
def folder(tmp_path):
    """A folder that holds every example."""
    for name in examples.titles():
        examples.write(name, tmp_path)
    return tmp_path


@pytest.fixture
def evaluate(folder):
    """Evaluates the text of a study, after writing each keyword as a .csv file beside it."""

    def evaluated(study, **tables):
        for name, content in tables.items():
            (folder / f"{name}.csv").write_text(content, "utf-8")
        (folder / "study.toml").write_text(study, "utf-8")
        return eq.evaluate(folder / "study.toml")

    return evaluated
