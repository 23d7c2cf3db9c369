"""The check that `make lint` makes of private names."""

import runpy
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parent.parent / "scripts" / "private_attributes.py"
OWNER = "class Fit:\n    _solution = None\n\n\ndef _helper(fit):\n    return fit._solution\n"


@pytest.mark.skipif(not SCRIPT.exists(), reason="the scripts are not beside the tests")
@pytest.mark.parametrize(
    ("line", "is_breach"),
    [
        ("fit._solution", True),
        ("fit._solution = 1", True),
        ('hasattr(fit, "_solution")', True),
        ("replace(fit, _solution=1)", True),
        ("from package.regression import _helper", True),
        ("self._solution", False),
        ("sys._getframe()", False),
    ],
)
def test_a_use_from_another_package_is_found(tmp_path, line, is_breach):
    (source := tmp_path / "package").mkdir()
    (source / "regression.py").write_text(OWNER)
    (source / "reports.py").write_text(line)
    assert len(runpy.run_path(str(SCRIPT))["breaches"](source)) == is_breach
