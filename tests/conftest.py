import pytest

from equivalens import _core


@pytest.fixture(params=_core.instruction_sets())
def instruction_set(request, monkeypatch):
    monkeypatch.setenv("EQUIVALENS_ISA", request.param)
    return request.param
