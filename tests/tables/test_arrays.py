import pytest

from equivalens import InputError
from equivalens.tables.arrays import read_matrix
from equivalens.tables.sources import File


def matrix(text):
    return read_matrix(File("cov.csv", text.encode())).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0.5,0.25\n0.25,1.5\n",
        "0,5;0,25\n0,25;1,5\n",
        "0,5 0,25\n0,25 1,5\n",
        "5e-1\t2.5E-01\n0.25\t1.5\n",
        "Covariance of x\n\n0.5,0.25\n0.25,1.5\n\nNote: from the budget\n",
        "a,b\n0.5,0.25\n0.25,1.5\n",
        ",a,b\na,0.5,0.25\nb,0.25,1.5\n",
        ",0,1\n0,0.5,0.25\n1,0.25,1.5\n",
        "point,1,2\n1,0.5,0.25\n2,0.25,1.5\n",
    ],
)
def test_a_square_matrix(text):
    assert matrix(text) == [[0.5, 0.25], [0.25, 1.5]]


@pytest.mark.parametrize("text", ["0.5,1.5,2.5", "0.5\n1.5\n2.5", "cov\n0,5\n1,5\n2,5"])
def test_one_row_or_column(text):
    assert matrix(text) == [0.5, 1.5, 2.5]


def test_whole_numbers_are_not_taken_for_labels():
    assert matrix("1,2,3\n2,5,6\n3,6,10") == [[1, 2, 3], [2, 5, 6], [3, 6, 10]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5,0.25\n0.25,x\n", "row 2, column 2: 'x' is not a number"),
        ("1.5,0.5,\n0.5,1.5,0.5\n0.5,0.5,1.5\n", "row 1, column 3: the cell is empty"),
        ("0.5,\n0.25,1.5\n", "give both triangles"),
        ("0.5\n0.25,1.5\n0.1,0.1,1.5\n", "give both triangles"),
        (",a,b,c\na,0.5,0.1,0.1\nb,,1.5,0.1\nc,,,1.5\n", "give both triangles"),
        (";a;b\na;0,5\nb;0,25;1,5\n", "give both triangles"),
        ("0.5,0.2,0.1\n0.2,1.5,0.1\n", "2 rows and 3 columns"),
        (",b,a\na,0.5,0.25\nb,0.25,1.5\n", "labelled in different orders"),
        ("0,5\n1,5\n", "a separator or a decimal mark"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        matrix(text)
