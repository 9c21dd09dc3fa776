import pytest

from skfuzzyid import load, save


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.fixture
def reloaded(path):
    def through_a_file(model):
        save(model, path)
        return load(path)

    return through_a_file
