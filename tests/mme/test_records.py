"""What the cells of records are taken to mean."""

import datetime
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

import ainvstore
from ainvstore import AinvstoreError, AinvstoreWarning, DataError
from ainvstore.mme.missing_codes import far_codes

PEDIGREE = {"id": range(1, 9), "sire": [0, 0, 1, 1, 3, 3, 1, 5], "dam": [0, 0, 2, 2, 2, 4, 4, 4]}
IDS = [3, 4, 5, 6, 7, 8]
Y = [41.5, 37.0, 40.0, 39.5, 44.0, 36.0]
DAYS = [0, 3, 31, 45, 70, 400]


@pytest.fixture(autouse=True)
def _strict_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error", AinvstoreWarning)
        yield


def fit(records, **options):
    model = {"animal": "id", "traits": "y", "var_animal": 10, "var_residual": 20, "solver": "direct"}
    return ainvstore.blup(PEDIGREE, records, **model | options)


def with_x(x, **options):
    return fit({"id": IDS, "y": Y, "x": x}, covariates="x", **options)


def file_of(**columns):
    pd.DataFrame({"id": IDS, **columns}).to_csv("r.csv", index=False)
    return "r.csv"


def assert_same(result, expected):
    np.testing.assert_allclose(result.breeding_values, expected.breeding_values, atol=1e-8)
    for name, (_, estimates) in expected.fixed.items():
        np.testing.assert_allclose(result.fixed[name][1], estimates, rtol=1e-8)


@pytest.mark.parametrize(
    ("text", "columns", "code", "said"),
    [
        (
            "id,sex,wt\n3,m,41.5\n4,f,37.0\n5,m,-999\n6,f,39.5\n7,m,44.0\n8,f,-999\n",
            "--animal id --trait wt --factors sex",
            "-999",
            "line 4: wt is -999 in 2 records",
        ),
        (
            "3 1 312.0\n4 2 0\n5 1 330.5\n6 2 288.0\n7 1 0\n8 2 295.5\n",
            "--animal 1 --trait 3 --factors 2",
            "0",
            "line 2: 3 is 0 in 2 records",
        ),
    ],
)
def test_a_code_in_a_trait_is_named_with_the_option_that_settles_it(cli, text, columns, code, said):
    ainvstore.build(PEDIGREE, "s.h5")
    Path("r.txt").write_text(text)
    command = f"blup s.h5 r.txt {columns} --var-animal 10 --var-residual 20 -o -".split()
    warned = cli(*command).err
    assert said in warned
    assert f"pass --missing {code}\n" in warned
    assert "from 4 records" in cli(*command, "--missing", code, "--strict").err


def test_the_advice_keeps_the_codes_that_were_given():
    with pytest.raises(AinvstoreWarning, match='missing="-99,-999,0"'):
        fit({"id": [*IDS, 1, 2, 3], "y": [*Y, -99, -999, 0]}, missing=-99)


def samples(size):
    rng = np.random.default_rng(size)
    return {
        "weight": rng.normal(250, 25, size).round(1),
        "milk": rng.uniform(2500, 14000, size).round(),
        "count": rng.poisson(2, size),
        "rare": np.r_[1, np.zeros(size - 1)],
        "common": np.r_[0, np.ones(size - 1)],
        "percent": 100 * rng.integers(0, 2, size),
        "sign": rng.choice([-1, 1], size),
        "deviation": rng.normal(0, 4, size).round(),
        "litter": np.r_[0, 0, 0, rng.integers(9, 15, size)],
        "score": rng.integers(1, 6, size),
        "linear": rng.integers(1, 10, size),
        "eggs": 50 * rng.negative_binomial(1, 0.2, size),
        "lesion": np.r_[0, 0, 0, rng.lognormal(0, 1, size)],
    }


@pytest.mark.parametrize("size", [12, 60, 5000])
def test_ordinary_values_are_no_codes(size):
    found = {name: far_codes(values.astype(float)) for name, values in samples(size).items()}
    assert found == {name: [] for name in found}


@pytest.mark.parametrize("size", [60, 5000])
@pytest.mark.parametrize(
    ("name", "codes"),
    [
        *(("weight", [code]) for code in (-9999, -99.9, -9, -1, 0, 999, 9999)),
        ("weight", [-999, -9, 0, 9999]),
        ("milk", [-999]),
        ("milk", [-1]),
        ("count", [-9]),
        ("count", [99]),
        ("rare", [-9]),
        ("common", [9]),
        ("deviation", [-99]),
        ("litter", [-9]),
    ],
)
def test_codes_are_found(size, name, codes):
    assert far_codes(np.r_[samples(size)[name], np.nan, codes, codes, codes]) == codes


def test_zeros_below_a_wide_trait_are_found():
    milk = np.random.default_rng(0).normal(8000, 1800, 5000).clip(2500)
    assert far_codes(np.r_[milk, np.zeros(40)]) == [0]


def test_a_slip_of_the_hand_does_not_hide_a_code():
    assert far_codes(np.array([312, 0, 330, 288, 0, 295, 30.1, 305])) == [0]
    assert far_codes(np.r_[samples(400)["weight"], 25.1, np.zeros(20)]) == [0]


@pytest.mark.parametrize("real", [0, "0.0,-9", "*"])
def test_the_user_can_vouch_for_a_value(real):
    records = {"id": IDS, "y": [312, 0, 330, 288, 0, 295], "x": [0.9, 1, 0.95, 0, 1, 0.9]}
    with pytest.raises(AinvstoreWarning, match='not_missing="0"'):
        fit(records, covariates="x")
    assert fit(records, covariates="x", not_missing=real).records == 6


def test_missing_zero_leaves_a_level_and_a_covariate():
    Path("r.txt").write_text("1 0 20.5\n2 0 18.0\n3 1 22.0\n4 1 0\n5 2 24.5\n6 2 21.0\n")
    without = {"id": [1, 2, 3, 5, 6], "2": [0, 0, 1, 2, 2], "y": [20.5, 18, 22, 24.5, 21]}
    for role in ("factors", "covariates"):
        result = fit("r.txt", animal=1, traits="3", missing=0, **{role: "2"})
        assert result.records == 5
        assert_same(result, fit(without, **{role: "2"}))


@pytest.mark.parametrize("role", ["factors", "covariates"])
def test_another_code_still_empties_them(role):
    with pytest.raises(DataError, match="row 3: this record has no x"):
        fit({"id": IDS, "y": Y, "x": [0, 1, -999, 2, 1, 0]}, missing=[0, -999], **{role: "x"})


def test_a_code_in_a_covariate_is_named():
    with pytest.raises(AinvstoreWarning, match=r"row 3: x is -999 in 1 record,.*remove the row"):
        with_x([200, 210, -999, 190, 205, 199])
    with pytest.raises(AinvstoreWarning, match="row 2: x is 0 in 3 records"):
        with_x([200, 0, 0, 0, 205, 199], missing=0)
    assert with_x([200, 0, 0, 0, 205, 199]).records == 6


@pytest.mark.parametrize(
    ("decimal", "cells"),
    [
        (".", ["1,263.25", "987.5", "1,300", "-1,002,003.5", "1 263.125", "1'500"]),
        (",", ["1.263,25", "987,5", "1.300", "-1.002.003,5", "1\u202f263,125", "1500"]),
    ],
)
def test_grouped_thousands_are_read(decimal, cells):
    expected = fit({"id": IDS, "y": [1263.25, 987.5, 1300, -1002003.5, 1263.125, 1500]})
    assert_same(fit(file_of(y=cells), decimal=decimal), expected)
    with pytest.raises(DataError, match=f'line 2: .* groups thousands, pass decimal="{decimal}"'):
        fit("r.csv")


@pytest.mark.parametrize(
    "cell", ["12,63.25", "1,26", "1263,250.5", "0,263", "1,263,25", "1.263,25", "1,263 000", ",263"]
)
def test_wrong_grouping_is_refused(cell):
    for decimal, text in ((".", cell), (",", cell.translate(str.maketrans(".,", ",.")))):
        with pytest.raises(DataError, match=f"line 3: '{text}' in column y"):
            fit(file_of(y=["1", text, "2", "3", "4", "5"]), decimal=decimal)


def test_a_number_of_a_data_frame_is_not_taken_for_thousands():
    with pytest.raises(DataError, match=r"row 1: '1\.263' in column y may be a number with decimals"):
        fit({"id": [3, 4], "y": [1.263, 2.125]}, decimal=",")


@pytest.mark.parametrize("form", [list, np.array, pa.array, pd.array, lambda flags: [str(f).upper() for f in flags]])
def test_true_is_one_and_false_is_zero(form):
    flags, numbers = form([True, False, False, True, True, False]), [1, 0, 0, 1, 1, 0]
    assert_same(with_x(flags), with_x(numbers))
    assert_same(fit({"id": IDS, "y": flags}), fit({"id": IDS, "y": numbers}))


DURATIONS = pd.to_timedelta([24 * day - 6 for day in DAYS], unit="h")
DATES = pd.Timestamp("1970-01-01") + DURATIONS


def saved(times, suffix):
    frame = pd.DataFrame({"id": IDS, "y": Y, "x": times})
    if suffix == "xlsx":
        book = openpyxl.Workbook()
        for row in (frame.columns, *frame.itertuples(index=False)):
            book.active.append(list(row))
        book.save("r.xlsx")
    else:
        getattr(frame, f"to_{suffix}")(f"r.{suffix}", index=False)
    return f"r.{suffix}"


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
@pytest.mark.parametrize("times", [DATES, DURATIONS], ids=["dates", "durations"])
def test_times_in_a_file_have_a_slope_per_day(times, suffix):
    assert_same(fit(saved(times, suffix), covariates="x"), with_x([day - 0.25 for day in DAYS]))


@pytest.mark.parametrize(
    "times",
    [
        pd.Series(DATES),
        pd.Series(DATES).dt.tz_localize("UTC").dt.tz_convert("Europe/Paris"),
        pd.Series(DURATIONS),
        pa.array(DURATIONS),
        DURATIONS.to_numpy().astype("timedelta64[h]"),
        list(DURATIONS.to_pytimedelta()),
    ],
)
def test_times_in_memory_have_a_slope_per_day(times):
    assert_same(with_x(times), with_x([day - 0.25 for day in DAYS]))


def test_a_date_may_have_slashes_if_its_year_comes_first():
    dates = [f"{datetime.date(1970, 1, 1) + datetime.timedelta(day):%Y/%m/%d}" for day in DAYS]
    assert_same(fit(file_of(y=Y, x=dates), covariates="x"), with_x(DAYS))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2024-01-31", "0"], "line 3: '0' in column x is a number, but line 2 has a date"),
        (["250", "TRUE"], "line 3: 'TRUE' in column x is a truth value"),
        (["2024-01-31", "NaT"], "line 3: this record has no x"),
        (["01/02/2024", "03/02/2024"], "line 2: '01/02/2024' in column x is not a number, nor a real date"),
        (["14 Jun 2023", "15 Jun 2023"], "line 2: .* nor a real date"),
        (["2024-01-31", "9999-12-31"], "line 3: .* nor a real date"),
        (["2024-01-31", "2024-02-30"], "line 3: .* nor a real date"),
        (["3 months", "4 months"], "line 2: '3 months' in column x is not a number"),
        (["20231231", "20240101"], "line 2: x is taken as the number 20231231"),
    ],
)
def test_other_times_and_mixtures_do_not_pass(cells, message):
    with pytest.raises((AinvstoreError, AinvstoreWarning), match=message):
        fit(file_of(y=Y, x=cells * 3), covariates="x")


def test_a_date_is_no_trait():
    with pytest.raises(DataError, match="in column y is a date"):
        fit(file_of(y=[datetime.date(2024, 1, day) for day in IDS]))


@pytest.mark.parametrize("code", [-99.9, "-99.9", np.float32(-99.9)])
@pytest.mark.parametrize("types", [["f8"], ["f4"], ["f4", "f8"]])
def test_a_code_is_known_in_single_precision(types, code):
    y = np.array([-99.9, *Y[1:]])
    for kind in types:
        y = y.astype(kind)
    records = {"id": IDS, "y": y}
    assert_same(fit(records, missing=code), fit({"id": IDS[1:], "y": Y[1:]}))
    with pytest.warns(AinvstoreWarning, match=r'y is -99\.9 in 1 record.*pass missing="-99\.9"'):
        warned = fit(records)
    assert_same(fit(records, not_missing=code), warned)


@pytest.mark.parametrize("cell", ["-999", "-999.0", "-999,00"])
def test_a_code_is_no_level_however_it_is_written(cell):
    with pytest.raises(DataError, match="line 3: this record has no herd"):
        fit(file_of(y=Y, herd=["1", cell, "1", "2", "2", "2"]), factors="herd", missing=-999)


def test_levels_that_differ_in_zero_decimals_get_a_warning():
    with pytest.warns(AinvstoreWarning, match=r"1 and 1\.0 are taken as different levels of herd"):
        fit(file_of(y=Y, herd=["1", "1.0", "1", "2", "2", "2"]), factors="herd")


@pytest.mark.parametrize(
    ("levels", "options"),
    [
        (["NA", "NA", "NA", "EU", "EU", "EU"], {"not_missing": "NA"}),
        (pd.cut(pd.Series(DAYS), [-1, 40, 400]), {}),
        (pd.Categorical(pd.PeriodIndex(["2020"] * 3 + ["2021"] * 3, freq="Y")), {}),
    ],
)
def test_unusual_levels_are_fitted_like_any_others(levels, options):
    result = fit(pd.DataFrame({"id": IDS, "y": Y, "x": levels}), factors="x", **options)
    expected = fit({"id": IDS, "y": Y, "x": list("aaabbb")}, factors="x")
    np.testing.assert_allclose(result.breeding_values, expected.breeding_values, atol=1e-8)


@pytest.mark.parametrize(("name", "value"), [("solver", "cg"), ("decimal", ";"), ("tolerance", 2)])
def test_a_wrong_setting_is_named_with_its_value(name, value):
    with pytest.raises(ainvstore.UsageError, match=f"{name}.* must be .*, not {value!r}"):
        fit({"id": IDS, "y": Y}, **{name: value})


def test_a_short_record_is_not_advised_a_0_which_would_be_a_value():
    rows = [f"{animal},1,{y}" for animal, y in zip(IDS, Y, strict=True)]
    Path("r.csv").write_text("\n".join(["id,herd,y", *rows, "8,1\n"]))
    with pytest.raises(DataError, match=r"line 8: .* write NA for an unknown value"):
        fit("r.csv")
