import pytest

import equivalens as eq
from equivalens.tables.observations import read_observations
from equivalens.tables.sources import File
from equivalens.tables.units import SharedUnit

NUMBERED = "n,a\n1,1.1\n2,1.2\n3,1.4\n"


def readings(text):
    return (
        read_observations(File("a.csv", text.encode()), ["a"], SharedUnit())
        .readings.ravel()
        .tolist()
    )


@pytest.mark.parametrize(
    "text",
    [
        NUMBERED,
        "a\n1,1\n1,2\n1,4",
        "1,1\n1,2\n1,4",
        "time,a\n10:00,1.1\n10:05,1.2\n10:10,1.4",
        "time;a\n10:00;1,1\n10:05;1,2\n10:10;1,4",
        "date\ta\n2024-03-05 10:00\t1.1\n2024-03-06 10:00\t1.2\n2024-03-07 10:00\t1.4",
        "a,comment\n1.1,warming up\n1.2,\n1.4,door open",
        "a (mm);comment\n1,1;cold, dry\n1,2\n1,4;ok",
        "Gauge block\nwho,comment,a / mm\nAnn,cold,1.1\nBob,,1.2\nAnn,ok,1.4",
        "kind,a\nmean,1.1\nmean,1.2\nmean,1.4",
    ],
)
def test_readings_beside_other_columns(text):
    assert readings(text) == [1.1, 1.2, 1.4]


def test_whole_numbers_in_two_columns_are_not_joined_into_decimals():
    assert readings("n,a\n1,11\n2,12\n3,14") == [11, 12, 14]
    for doubtful in ("a,T\n11,20\n12,21\n14,20", "Readings, a\n1,1\n1,2\n1,4"):
        with pytest.raises(eq.InputError, match="a separator or a decimal mark"):
            readings(doubtful)


def test_no_reading_beside_text_is_dropped_in_silence():
    with pytest.raises(eq.InputError, match=r"row 2, column 2: 'l\.1' is not a number"):
        readings("comment,a\ncold,l.1\nok,1.2\nok,1.4")
    with pytest.warns(eq.EquivalensWarning, match="row 4: the row is taken for a note"):
        readings("comment,who,a\nok,Ann,1.1\nok,Bob,1.2\nNote the door,Ann,1.4")


@pytest.mark.parametrize(
    "label",
    ["Mean", "SD", "Total", "std", "STDEV", "Std. dev.", "Standard deviation", "Max", "Écart-type"],
)
@pytest.mark.parametrize("rest", ["", "\n4,1.1" * 9])
def test_a_summary_is_refused_wherever_it_stands(label, rest):
    with pytest.raises(eq.InputError, match=r"row 5: .* is a summary of the data"):
        readings(f"{NUMBERED}{label},1.233{rest}")


def test_summaries_of_groups_with_their_label_on_the_right_are_refused():
    with pytest.raises(eq.InputError, match="row 4: 'mean' is a summary"):
        readings("a,note\n" + "1.1,\n1.3,\n1.2,mean\n" * 2)


@pytest.mark.parametrize("label", ["x̄", ""])
def test_a_row_that_breaks_the_numbering_is_pointed_out(label):
    with pytest.warns(eq.EquivalensWarning, match="row 5: the row is not labelled like"):
        readings(f"{NUMBERED}{label},1.233")
