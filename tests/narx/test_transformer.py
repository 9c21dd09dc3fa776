import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skfuzzyid import NARXLags
from tests.plants import coupled_record


@pytest.fixture(scope="module")
def frame():
    X, y = coupled_record(40)
    return pd.DataFrame({"p": y[:, 0], "a": X[:, 0], "q": y[:, 1], "b": X[:, 1]})


def test_rows_equal_shifts_within_each_experiment(frame):
    frame, labels = frame.copy(), np.arange(40) // 25
    frame.iloc[7, 0] = frame.iloc[12, 1] = np.nan
    lags = NARXLags(2, {"a": 1, "b": [3]}, ["p", "q"], fill="nan").set_output(
        transform="pandas"
    )
    pairs = [("p", 1), ("p", 2), ("q", 1), ("q", 2), ("a", 0), ("a", 1), ("b", 3)]
    shifts = {
        f"{c}[t-{k}]" if k else f"{c}[t]": frame[c].groupby(labels).shift(k)
        for c, k in pairs
    }
    pd.testing.assert_frame_equal(
        lags.fit_transform(frame, experiment=labels), pd.DataFrame(shifts)
    )


def test_holding_fills_only_what_is_missing(frame):
    gappy = frame.drop(index=[20, 21])
    gappy.iloc[7, 0] = np.nan
    held, bare = (
        NARXLags(output="p", fill=fill).fit_transform(gappy) for fill in ("hold", "nan")
    )
    assert np.isfinite(held).all()
    assert np.flatnonzero(np.isnan(bare).any(axis=1)).tolist() == [0, 1, 8, 9, 20, 21]
    assert_array_equal(held[~np.isnan(bare)], bare[~np.isnan(bare)])
    assert held[8, 0] == frame.p[6]


@given(st.integers(0, 39))
def test_a_row_holds_no_output_of_its_own_time_and_nothing_later(frame, row):
    lags, changed = NARXLags(3, 2, ["p", "q"]).fit(frame), frame.copy()
    changed.loc[row:, ["p", "q"]] += 1
    changed.loc[row + 1 :, ["a", "b"]] += 1
    assert_array_equal(
        lags.transform(frame)[: row + 1], lags.transform(changed)[: row + 1]
    )


def test_all_columns_may_be_inputs_or_outputs(frame):
    assert NARXLags(2, 1, None).fit_transform(frame).shape == (40, 8)
    assert list(NARXLags(2).fit(frame[["p"]]).get_feature_names_out()) == [
        "p[t-1]",
        "p[t-2]",
    ]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"output": "z"}, "output names 'z'"),
        ({"y_lags": [0]}, "y_lags"),
        ({"y_lags": 40}, "at least 41"),
        ({"fill": 0}, "fill"),
    ],
)
def test_bad_arguments(frame, params, message):
    with pytest.raises(ValueError, match=message):
        NARXLags(**params).fit(frame)
