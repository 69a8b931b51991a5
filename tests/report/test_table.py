"""The CSV result, in pandas and back."""

import pandas as pd
import pytest

SOLVE = "--plugin planar-robots --output TMP/result.csv"


def read(tmp_path):
    return pd.read_csv(tmp_path / "result.csv")


def test_pandas_reads_every_digit(host, tmp_path):
    result = host(SOLVE)
    table = read(tmp_path)
    assert table["stage"].tolist() == list(range(120))
    assert table[result["state_names"]].to_numpy().tolist() == result["states"]
    assert table[result["control_names"]].dropna().to_numpy().tolist() == result["controls"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"index": False, "header": False},
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-16", "na_rep": "NaN"},
        {"sep": " ", "quoting": 1},
    ],
    ids=str,
)
def test_what_pandas_saves_is_the_same_guess(host, tmp_path, options):
    result = host(SOLVE)
    read(tmp_path).to_csv(tmp_path / "saved.csv", **options)
    again = host("--plugin planar-robots --guess TMP/saved.csv --max-iterations 0")
    assert again["controls"] == result["controls"]


def test_hostile_names_keep_their_columns(host, hostile, tmp_path):
    result = host(f"{hostile} --output TMP/result.csv")
    y, v = result["state_names"][1], result["control_names"][1]
    assert read(tmp_path).columns.tolist()[:5] == ["stage", "'=1+1", y, "'@SUM(1,2)", v]
