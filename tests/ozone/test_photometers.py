import math

import pytest

import equivalens as eq
from equivalens.ozone import CROSS_SECTIONS, Photometer, srp_equation, srp_equation_alpha0
from ozone.published_ozone import SRP27, chmi, srp_budget
from printed import matches
from shipped import EXAMPLES

COMMON = ["path", "T", "P"]
TERMS = (0.52, 0.034, 0.07, 1.4e-5)
RELATIVE_VARIANCE = (0.52 / 179.6) ** 2 + (0.034 / 100) ** 2 + (0.07 / 295) ** 2


@pytest.mark.parametrize("name", CROSS_SECTIONS)
def test_both_forms_of_the_equation_agree(name):
    section, state = CROSS_SECTIONS[name], (0.97897, 295, 100, 179.6)
    by_alpha0 = srp_equation_alpha0(*state, section.alpha0)
    assert srp_equation(*state, section.sigma) == pytest.approx(by_alpha0, rel=5e-5)


def test_terms_have_their_closed_form():
    photometer = Photometer.from_budget("SRP", srp_budget(*TERMS), common=COMMON)
    per_ratio = 1e12 * 1.380649e-23 * 295 / (1.1476e-17 * 179.6 * 100)
    assert photometer.u0 == pytest.approx(per_ratio * 1.4e-5, rel=1e-8)
    assert photometer.alpha == pytest.approx(RELATIVE_VARIANCE, rel=1e-12)
    assert photometer.u_rel == pytest.approx(math.sqrt(RELATIVE_VARIANCE), rel=1e-12)


def test_the_shipped_budget_with_and_without_the_cross_section():
    budget = eq.evaluate(EXAMPLES / "srp27-budget.toml")
    assert matches(budget.value, "420.005") and matches(budget.u, "1.2583")
    options = {"common": COMMON, "cross_section": "hearn"}
    assert matches(Photometer.from_budget("SRP27", budget, **options).u(420), "1.258")
    against_titration = Photometer.from_budget("S", budget, **options, include_cross_section=True)
    assert matches(against_titration.u(420), "4.64")
    assert against_titration.alpha == pytest.approx(against_titration.u_rel**2)
    with pytest.warns(eq.EquivalensWarning, match="both absorb"):
        chmi(
            reference=Photometer("R", 0.28, 2.92e-3, cross_section="hearn"),
            national=Photometer.from_budget(
                "S", budget, **options, include_cross_section=True, alpha=0
            ),
        )


def test_an_uncertain_cross_section_counts_only_if_it_is_common():
    budget = srp_budget(*TERMS, sigma=eq.Normal(1.1476e-17, u=1.22e-19))
    assert Photometer.from_budget("S", budget, common=COMMON).alpha == pytest.approx(
        RELATIVE_VARIANCE
    )
    with_sigma = Photometer.from_budget("S", budget, common=[*COMMON, "sigma"])
    assert with_sigma.alpha == pytest.approx(RELATIVE_VARIANCE + (1.22 / 114.76) ** 2)


@pytest.mark.parametrize("forgotten", COMMON)
def test_a_forgotten_scale_factor_is_not_dropped_in_silence(forgotten):
    common = [name for name in COMMON if name != forgotten]
    with pytest.warns(eq.EquivalensWarning, match=f"'{forgotten}' adds nothing"):
        photometer = Photometer.from_budget("S", srp_budget(*TERMS), common=common)
    assert matches(photometer.u0, "0.277")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Photometer("S", -0.1, 0), "u0 of S"),
        (lambda: Photometer("S", 0.1, math.nan), "u_rel of S"),
        (lambda: Photometer("S", 0.1, 0, cross_section="hern"), "did you mean 'hearn'"),
        (lambda: Photometer.from_budget("S", srp_budget(*TERMS), common=["pth"]), "'path'"),
        (lambda: Photometer.from_budget("S", SRP27, common=[]), "must be a Budget"),
        (
            lambda: Photometer.from_budget(
                "S", srp_budget(*TERMS), common=COMMON, include_cross_section=True
            ),
            "needs cross_section",
        ),
        (
            lambda: Photometer.from_budget(
                "S", eq.Budget("a", {"a": eq.Normal(1, u=0.1)}, unit="µmol/mol"), common=["a"]
            ),
            "nmol/mol",
        ),
    ],
)
def test_bad_photometers_are_refused(call, message):
    with pytest.raises(eq.InputError, match=message):
        call()


def test_a_gain_left_out_of_common_does_not_pass_for_the_reading():
    gains = {"k": eq.Normal(1, u=0.003), "f": eq.Normal(1, u=0.002)}
    scaled = eq.Budget("k * f * r", gains | {"r": eq.Normal(400, u=0.28)})
    with pytest.warns(eq.EquivalensWarning, match="'f' adds nothing at x = 0"):
        assert Photometer.from_budget("s", scaled, common=["k"]).u0 == pytest.approx(0.28)
    shifted = eq.Budget("k * f * 400 + z", gains | {"z": eq.Normal(0, u=0.1)})
    with pytest.warns(eq.EquivalensWarning, match="taking the input 'f' to zero"):
        Photometer.from_budget("s", shifted, common=["k"])
