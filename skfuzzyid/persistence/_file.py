"""The file round a model: its header, its checksum and its limits."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline

from .._utils.arguments import check_count
from .._utils.exceptions import warn
from .._utils.files import check_writable, write_atomically
from .._utils.members import refusal, require
from .._utils.pipelines import is_skipped
from .._utils.schema import PACKAGE, find_schema, sizes_of
from .._utils.version import __version__
from . import _version_1, _version_2
from ._tree import decode, encode
from ._values import Node

FORMAT = "skfuzzyid model"

#: Entry i turns the "model" of a version i + 1 file into that of the next version.
#: Appending one raises the version that is written.
UPGRADES: list[Callable[[Node], Node]] = [_version_1.upgrade, _version_2.upgrade]

#: Parsing takes some ten times a file's size in memory.
MAX_BYTES = 2**28
#: Levels of JSON objects and lists; a monitor of a search has about twenty.
MAX_DEPTH = 100

_HEAD_BYTES = 4096


def _version() -> int:
    return len(UPGRADES) + 1


def checksum(tree: Any) -> str:
    text = json.dumps(tree, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()


def _steps(model: Any) -> list[Any]:
    """The estimators of a pipeline, however deeply nested; or the model alone."""
    if type(model) is not Pipeline:
        return [model]
    steps = [step for _, step in model.steps if not is_skipped(step)]
    return [inner for step in steps for inner in _steps(step)]


def _has_ours(model: Any) -> bool:
    return any(
        type(step).__module__.startswith(f"{PACKAGE}.") and hasattr(step, "fit")
        for step in _steps(model)
    )


def _check_model(model: Any) -> None:
    schemas = []
    for step in _steps(model):
        if (schema := find_schema(type(step))) is None:
            raise refusal(f"an object of type {type(step).__name__}")
        schemas.append((schema, step))
    if not _has_ours(model):
        raise refusal(f"a {type(model).__name__} with no estimator of skfuzzyid")
    for schema, step in schemas:
        if not schema.state(step):
            raise NotFittedError(
                f"This {type(step).__name__} is not fitted. Call fit before save."
            )


def _check_depth(tree: Any) -> None:
    level = [[tree]]
    for _ in range(MAX_DEPTH + 1):
        level = [
            item
            for node in level
            for item in (node.values() if isinstance(node, dict) else node)
            if type(item) in (dict, list)
        ]
    require(not level, f"it is nested more than {MAX_DEPTH} deep")


def _build(tree: Any, version: int) -> Any:
    """The model of a tree, or a ValueError that says what is wrong with it."""
    try:
        _check_depth(tree)
        for upgrade in UPGRADES[version - 1 :]:
            tree = upgrade(tree)
        model = decode(tree)
        require(_has_ours(model), "it holds no estimator of skfuzzyid")
        require(sizes_of(model) is not None, "its estimator is not fitted")
    except KeyError as error:
        raise ValueError(f"it lacks or misuses {error}") from error
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        # NumPy, pandas and sktime refuse a bad value with errors of every kind.
        raise ValueError(str(error).rstrip(".")) from error
    return model


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted model to a JSON file that later releases can also read.

    A dynamic model is saved with its band and its refits, so that its training rows can
    stay out of the file.

    Parameters
    ----------
    model : estimator
        A fitted estimator of this package: alone, nested in another, or in a `Pipeline`
        with scikit-learn's standard, min-max, max-abs and robust scalers.
    path : str or path-like
        The file to write. One that exists is replaced only once the new one is whole,
        and keeps its mode and owner where the process may set them.

    Raises
    ------
    TypeError
        If the model holds anything else. `joblib.dump` can store those.
    sklearn.exceptions.NotFittedError
        If the model has not been fitted.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from skfuzzyid import GaussianMixtureRegressor, load, save
    >>> model = GaussianMixtureRegressor(1).fit([[0], [1], [2], [3]], [1, 3, 5, 7])
    >>> with TemporaryDirectory() as folder:
    ...     save(model, f"{folder}/line.json")
    ...     load(f"{folder}/line.json").predict([[4]]).round(2)
    array([9.])
    """
    _check_model(model)
    target = check_writable(path)
    tree = encode(model)
    try:
        _build(tree, _version())
    except ValueError as error:
        raise ValueError(f"This model would not load again: {error}.") from error
    document = {
        "format": FORMAT,
        "version": _version(),
        "written_by": __version__,
        "sha256": checksum(tree),
        "model": tree,
    }
    text = json.dumps(document, separators=(",", ":"), allow_nan=False) + "\n"
    write_atomically(target, text)
    if len(text) > MAX_BYTES:
        warn(f"{path} is so large that load needs max_bytes={len(text)} to read it.")


def _read_document(path: Path, max_bytes: int) -> Node:
    foreign = ValueError(
        f"{path} is not a model written by skfuzzyid.save. If joblib or pickle wrote "
        "it, and you trust it, use joblib.load."
    )
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        if FORMAT.encode() not in head and not head.lstrip().startswith(b"{"):
            raise foreign if head else _damaged(path, "it is empty")
        # A pipe has no size to ask for, so the reading is bounded too.
        content, size = bytearray(head), os.fstat(file.fileno()).st_size
        while max(size, len(content)) <= max_bytes and (block := file.read(2**20)):
            content += block
        if max(size, len(content)) > max_bytes:
            raise ValueError(
                f"{path} is larger than max_bytes={max_bytes}. Raise that if you trust "
                "the file."
            )
        try:
            document = json.loads(content)
        except RecursionError as error:
            raise _damaged(path, f"it is nested more than {MAX_DEPTH} deep") from error
        except ValueError as error:
            opening = f'{{"format":"{FORMAT}"'.encode()
            if FORMAT.encode() in head or opening.startswith(head):
                raise _damaged(path, "its JSON is truncated or broken") from error
            raise foreign from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise foreign
    return document


def _damaged(path: Path, reason: str) -> ValueError:
    return ValueError(
        f"{path} is damaged: {reason}. Restore it from a copy, or save the model again."
    )


def load(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> Any:
    """Read a model that `save` wrote, in this release or an earlier one.

    Only classes that this package declares are built, and their shapes and indices are
    checked. Nothing that the file names is imported or run.

    Parameters
    ----------
    path : str or path-like
        The file to read.
    max_bytes : int, default=2**28
        A larger file is refused unread. Loading takes some ten times its size in memory.

    Returns
    -------
    estimator
        The fitted model.

    Raises
    ------
    ValueError
        If the file is damaged or too large, is not a saved model, or has a newer format.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from skfuzzyid import QKLMSRegressor, load, save
    >>> with TemporaryDirectory() as folder:
    ...     save(QKLMSRegressor().fit([[0], [1]], [0, 1]), f"{folder}/filter.json")
    ...     model = load(f"{folder}/filter.json")
    >>> model.partial_fit([[2]], [4]).n_samples_seen_
    3
    """
    path = Path(path)
    document = _read_document(path, check_count(max_bytes, "max_bytes"))
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise _damaged(path, f"its format version is {version!r}")
    if version > _version():
        raise ValueError(
            f"{path} has format version {version}, from skfuzzyid "
            f"{document.get('written_by')}, but this release reads up to version "
            f"{_version()}. Upgrade skfuzzyid to a newer release."
        )
    tree = document.get("model")
    try:
        intact = checksum(tree) == document.get("sha256")
        require(intact, "its checksum does not match its content")
        return _build(tree, version)
    except (RecursionError, ValueError) as error:
        raise _damaged(path, str(error)) from error
