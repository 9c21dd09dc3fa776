from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skfuzzyid import NARXRegressor, PolynomialRegressor, export_text, load, save
from skfuzzyid._utils import schema
from skfuzzyid._utils.scaling import Scaling
from tests.plants import coupled_record, curved_table


@pytest.mark.parametrize(
    ("model", "moves"),
    [
        (PolynomialRegressor(3), 1),
        (PolynomialRegressor(3), 0),
        (NARXRegressor(PolynomialRegressor(3, 4), 1, [1]), 1),
    ],
)
def test_loaded_model_answers_and_prints_the_same(model, moves, tmp_path):
    X, y = coupled_record(150)
    save(model.fit(X, moves * y), tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert_array_equal(loaded.predict(X), model.predict(X))
    assert export_text(loaded) == export_text(model)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"powers": np.array([[0, 0], [1, 0], [-1, 3]])}, "not from 0 to 10"),
        ({"powers": np.array([[0, 0], [1, 0], [6, 5]])}, "degree is at most 10"),
        ({"powers": np.array([[1, 0], [0, 1], [1, 1]])}, "from the constant"),
        ({"powers": np.array([[0, 0], [1, 1], [1, 0]])}, "rise in degree"),
        ({"powers": np.array([[0, 0], [1, 0], [1, 0]])}, "terms differ"),
        ({"powers": np.zeros((0, 2), int), "weights": np.ones((1, 0))}, "constant"),
        ({"powers": np.array([[0], [1], [2]])}, "size 1 where inputs is 2"),
        ({"weights": np.ones((1, 4))}, "size 4 where terms is 3"),
        ({"weights": np.ones((2, 3))}, "size 2 where outputs is 1"),
        ({"scaling": Scaling.identity(3)}, "size 2 where inputs is 3"),
    ],
)
def test_damaged_polynomial_is_refused(change, cause, tmp_path, monkeypatch):
    model = PolynomialRegressor(2, 2).fit(*curved_table(50, 0, columns=2))
    model._polynomial = replace(model._polynomial, **change)
    with monkeypatch.context() as unchecked:
        unchecked.setattr(schema.Schema, "check", lambda *_: {})
        unchecked.setattr(schema.Schema, "check_rules", lambda *_: None)
        save(model, tmp_path / "model.json")
    with pytest.raises(ValueError, match=f"is damaged: .*{cause}"):
        load(tmp_path / "model.json")
