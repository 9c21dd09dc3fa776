import matplotlib.pyplot as plt
import pytest
from sklearn.linear_model import LinearRegression

from skfuzzyid import NARXRegressor
from tests.plants import linear_record, named


@pytest.fixture(autouse=True)
def _no_windows():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def exact():
    """The true model of `linear_record`."""
    return NARXRegressor(LinearRegression(), 2, 1).fit(*named(*linear_record()))
