import math
import re

import pytest

import equivalens as eq

COMPARISON = 'kind = "comparison"\n[[comparisons]]\ntable = "key.csv"\n'
REGIONAL = '[[comparisons]]\ntable = "regional.csv"\n'
KEY = "lab,x,u\nA,10,1\nB,12,1\nC,20,1"


def test_the_linked_record_of_nitrogen_monoxide_has_all_its_degrees_and_pairs(folder):
    found = eq.evaluate(folder / "k1c-100.toml").to_dict()
    assert (len(found["degrees"]), len(found["pairs"]), found["unit"]) == (21, 334, "µmol/mol")
    last = found["degrees"][-1]
    assert (last["comparison"], last["lab"], last["date"]) == ("APMP.QM-K1.c", "KRISS", "2006-08")
    assert (last["D"], last["U"]) == pytest.approx((97.88 - 97.94, 2 * math.hypot(0.11, 0.40)))


@pytest.mark.parametrize(
    "table",
    [KEY, "lab,x,U,k\nA,10,2,2\nB,12,3,3\nC,20,2,2", "lab,x,U (k=2)\nA,10,2\nB,12,2\nC,20,2"],
)
def test_a_weighted_mean_from_standard_or_expanded_uncertainties(table, evaluate):
    result = evaluate("k = 3\n" + COMPARISON + 'exclude = ["C"]', key=table)
    assert result.reference.value == pytest.approx(11)
    assert pytest.approx([0.5, 0.5, 1.5]) == (result.U / 3) ** 2


@pytest.mark.parametrize(("second_id", "variance"), [("c1", 2), ("c2", 10), ("", 10)])
def test_a_reference_cancels_in_a_pair_only_if_its_id_is_shared(second_id, variance, evaluate):
    table = f"lab,x,u,x_ref,u_ref,ref_id\nA,10,1,11,2,c1\nB,12,1,11,2,{second_id}"
    assert evaluate(COMPARISON, key=table).matrix().U[0, 1] == pytest.approx(2 * variance**0.5)


def test_a_single_comparison_keeps_its_new_names_and_points_out_a_slip(evaluate):
    with pytest.warns(eq.EquivalensWarning, match="key renamed: no table has 'a'; did you mean"):
        assert evaluate(COMPARISON + '[renamed]\na = "Y"\nB = "Z"', key=KEY).renamed["B"] == "Z"


def test_columns_u_and_U_that_disagree_are_pointed_out(evaluate):
    with pytest.warns(eq.EquivalensWarning, match="row 3, column U: U / k is not u"):
        evaluate(COMPARISON, key="lab,x,u,U,k\nA,10,1,2,2\nB,12,1,1,2")


@pytest.mark.parametrize(
    ("keys", "table", "message"),
    [
        ("", KEY + "\nA,1,1", "key.csv, row 5, column lab: 'A' is a duplicate"),
        ("", KEY.replace(",u", ",U"), "needs a column u, or both U and k"),
        ("", "lab,x,U,k\nA,1,1,0.95", "column k: 0.95 is not a coverage factor"),
        ("", "lab,x,u,x_ref\nA,1,1,1", "has no column u_ref"),
        ("", KEY + "\nD,1,1" * 1998, "2001 results of laboratories; the limit is 2000"),
        ('reference = "medain"', KEY, "did you mean 'median'?"),
        ("k = 3", KEY, "key comparisons[1].k: this key belongs at the top"),
        ("link = {}", KEY, "the first comparison is the one that the others are linked to"),
        (REGIONAL, KEY, "key comparisons[2].link: this key is missing"),
        (REGIONAL + 'link.vai = ["A"]', KEY, "did you mean 'via'?"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(keys, table, message, evaluate):
    with pytest.raises(eq.InputError, match=re.escape(message)):
        evaluate(COMPARISON + keys, key=table, regional=KEY)


def test_linked_tables_must_share_their_unit(evaluate):
    key, regional = KEY.replace(",x,", ",x / g,"), KEY.replace(",x,", ",x / mL,")
    with pytest.raises(eq.InputError, match=r"column x is in mL, but .* is in g"):
        evaluate(COMPARISON + REGIONAL + "link = {}", key=key, regional=regional)


@pytest.mark.parametrize(
    "name",
    ["Reference value", "KCRV (weighted mean)", "Mean value", "Consensus", "Moyenne", "Mittelwert"],
)
@pytest.mark.parametrize("table", [KEY + "\n{},11,1", KEY.replace("A,", "{},")])
def test_a_reference_value_is_not_a_laboratory(name, table, evaluate):
    with pytest.raises(eq.InputError, match="is a summary of the data"):
        evaluate(COMPARISON, key=table.format(name))


@pytest.mark.parametrize("name", ["Reference", "Ref.", "Pilot mean"])
def test_a_name_that_may_be_a_reference_value_is_pointed_out(name, evaluate):
    with pytest.warns(eq.EquivalensWarning, match="row 5, column lab: .* is taken as a laboratory"):
        assert name in evaluate(COMPARISON, key=f"{KEY}\n{name},11,1").labs


def test_names_and_remarks_that_only_resemble_those_are_left_alone(evaluate):
    table = (
        "lab,x,u,method used\nSMD,1,1,GC\nRefractories Ltd,2,1,GC\nNational Reference Lab,1,1,no"
    )
    assert evaluate(COMPARISON, key=table).to_dict()["provenance"]["warnings"] == []


@pytest.mark.parametrize(
    "column", ["In KCRV,yes,no", "include,Y,N", "exclude,,*", "Retenu,oui,non"]
)
def test_a_column_that_selects_laboratories_is_pointed_out(column, evaluate):
    table = "lab,x,u,{}\nA,10,1,{}\nB,12,1,{}".format(*column.split(","))
    with pytest.warns(eq.EquivalensWarning, match="is not used; to leave .* --exclude LAB"):
        evaluate(COMPARISON, key=table)
