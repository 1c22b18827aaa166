"""Whichever types a CSV's columns are guessed to have, a condition works or says what to write."""

import pytest

import sjoin

SHOPS = """id,zip,code,seats,opened,blank,Floor Area,a.b,lon,lat
0,10115,02134,NA,2024-01-05,,10,1,0,0
1,2134,10115,20,2023-12-31,,20,2,0,0
2,80331,00501,5,NA,,30,3,0,0
"""


@pytest.fixture
def shops(tmp_path):
    (tmp_path / "shops.csv").write_text(SHOPS)
    return tmp_path / "shops.csv"


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("zip = 10115", [0]),
        ("zip = '10115'", [0]),
        ("zip IN ('02134', '80331')", [1, 2]),
        ("zip LIKE '80%'", [2]),
        ("code = '02134'", [0]),
        ("CAST(code AS INTEGER) > 3000", [1]),
        ("seats > 10", [1]),
        ("seats IS NULL", [0]),
        ("opened >= '2024-01-01'", [0]),
        ("year(opened) = 2023", [1]),
        ("blank > 5 OR blank = 'a' OR blank < DATE '2024-01-01'", []),
        ('"floor area" > 10 AND a.b < 3', [1]),
    ],
)
def test_a_condition_picks_the_rows_that_were_meant(shops, where, expected):
    assert sjoin.query(shops, where=where).read_all()["id"].to_pylist() == expected


@pytest.mark.parametrize(
    ("where", "advice"),
    [
        ("code = 02134", "single quotes"),
        ("seats <> 'NA'", "IS NULL"),
        ("Floor Area > 1", '"Floor Area"'),
    ],
)
def test_a_condition_that_cannot_work_says_what_to_write(shops, where, advice):
    with pytest.raises(ValueError, match=advice):
        sjoin.query(shops, where=where)
