import warnings

import pytest

from skfuzzyid import read_record


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes as a file."""
    path = tmp_path_factory.mktemp("files") / "plant.csv"

    def from_content(content, *args, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_record(path, *args, **options)

    return from_content
