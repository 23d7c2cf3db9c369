"""A refusal says what to do, and never points the wrong way."""

import re

import pytest

import equivalens as eq
from equivalens.errors import suggestion

BUDGET = 'kind = "budget"\nmodel = "a"\n[inputs]\n'
COMPARISON = 'kind = "comparison"\n[[comparisons]]\ntable = "t.csv"\n'
FIT = 'kind = "fit"\ntable = "t.csv"\n'
OZONE = 'kind = "ozone"\nruns = ["t.csv"]\n' + "".join(
    f'{role} = {{ name = "{role}", u0 = 1, u_rel = 0 }}\n' for role in ("reference", "national")
)


@pytest.mark.filterwarnings("ignore:.*are not used")
@pytest.mark.parametrize(
    ("study", "table", "message"),
    [
        (BUDGET + 'a.distribution = "uniform"', "", "did you mean 'rectangular'?"),
        (BUDGET + 'a.distribution = "Gaussian"', "", "did you mean 'normal'?"),
        (BUDGET + 'a.distribution = "U-shaped"', "", "did you mean 'arcsine'?"),
        (
            BUDGET + 'correlations = [["a", "b", 1]]',
            "",
            "correlations: this key belongs at the top",
        ),
        (BUDGET + 'unit = "g"', "", "inputs.unit: this key belongs at the top"),
        (BUDGET.replace('"a"', '"y = a*b"') + "a = 1", "", 'right-hand side only, as in "a*b"'),
        (
            FIT + 'model = "f(x) = a*x"\nstart = [1]',
            "x,y,uy\n1,2,3",
            'side only, as in "a*x"',
        ),
        (FIT, "x,u,y,u\n1,5,1,5\n2,5,2,5", "named ux and uy, or give the key scale = true"),
        (FIT + "cov_y = [[1], [0, 1]]", "x,y\n1,1\n2,2", "give both triangles"),
        (COMPARISON, "lab,x,uy_rel\nA,1,0.1", "'uy_rel' is a relative uncertainty, but of no"),
        (COMPARISON, "Lab,x,U\nA,1,2", "U (k = 2); its headers are 'Lab', 'x', 'U'"),
        (COMPARISON, "Laboratory,Value,Uncertainty\nA,1,2", "'Value', 'Uncertainty'"),
        ('kind = "comparison"\ntable = "t.csv"', "", "belongs under [[comparisons]]"),
        (OZONE, "Setpoint,x_rs,x_ns\n80,80,80", "did you mean 'nominal'?"),
        (OZONE + 'calibration = "t.csv"', "", "a calibration needs the photometer [transfer]"),
        (OZONE + "alpha = 0", "", "belongs under a photometer"),
    ],
)
def test_refusals(study, table, message, evaluate):
    with pytest.raises(eq.InputError, match=re.escape(message)):
        evaluate(study, t=table)


def test_a_comparison_in_a_formula_is_no_equation(evaluate):
    assert evaluate(BUDGET.replace('"a"', '"(a == 2) + (a >= 1)"') + "a = 2").value == 2


@pytest.mark.parametrize(
    ("name", "options", "ending"),
    [
        ("NLP", ["NPL", "PTB"], "did you mean 'NPL'?"),
        ("PTV", ["NPL", "PTB"], "did you mean 'PTB'?"),
        ("table", ["title", "kind"], "the choices are title, kind"),
        ("runs", ["transfer"], "the choices are transfer"),
        ("PTB", ["NMC, A*STAR", "CMI"], "the choices are NMC, A*STAR; CMI"),
    ],
)
def test_only_a_slip_gets_a_suggestion(name, options, ending):
    assert suggestion(name, options) == ending
