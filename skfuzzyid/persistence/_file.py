"""The file round a model: its header, its checksum, and writing it in one step."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any
from uuid import uuid4

from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._utils.pipelines import is_skipped
from .._utils.version import __version__
from ._catalog import FORECASTER, OURS, tag_of
from ._tree import decode, encode
from ._values import Node, refusal

FORMAT = "skfuzzyid model"

#: Entry i turns the "model" of a version i + 1 file into that of the next version.
#: Appending one raises the version that is written.
UPGRADES: list[Callable[[Node], Node]] = []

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
    return any(tag_of(step) in (*OURS, FORECASTER) for step in _steps(model))


def _check_model(model: Any) -> None:
    steps = _steps(model)
    for step in steps:
        if tag_of(step) is None:
            raise refusal(f"an object of type {type(step).__name__}")
    if not _has_ours(model):
        raise refusal(f"a {type(model).__name__} with no estimator of skfuzzyid")
    for step in steps:
        advice = f"This {type(step).__name__} is not fitted. Call fit before save."
        if tag_of(step) != FORECASTER:
            check_is_fitted(step, msg=advice)
        elif not step.is_fitted:
            raise NotFittedError(advice)


def _write_atomically(path: Path, text: str) -> None:
    if not path.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {path.parent} to save into.")
    # In the same folder, as a rename is atomic only within one file system.
    draft = path.with_name(f".{uuid4().hex}.tmp")
    try:
        with draft.open("x", encoding="ascii", newline="\n") as file:
            if path.is_file():
                shutil.copymode(path, draft)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted model to a JSON file that later releases can also read.

    A dynamic model that has not yet given a band is calibrated first, which takes four
    refits. Its training rows can then stay out of the file.

    Parameters
    ----------
    model : estimator
        A fitted estimator of this package: alone, nested in another, or in a `Pipeline`
        with `StandardScaler` and `MinMaxScaler`.
    path : str or path-like
        The file to write. One that exists is replaced only once the new one is whole.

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
    target = Path(path).resolve()
    tree = encode(model)
    document = {
        "format": FORMAT,
        "version": _version(),
        "written_by": __version__,
        "sha256": checksum(tree),
        "model": tree,
    }
    text = json.dumps(document, separators=(",", ":"), allow_nan=False)
    _write_atomically(target, text + "\n")


def _read_document(path: Path) -> Node:
    foreign = ValueError(
        f"{path} is not a model written by skfuzzyid.save. If joblib or pickle wrote "
        "it, and you trust it, use joblib.load."
    )
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        if FORMAT.encode() not in head and not head.lstrip().startswith(b"{"):
            raise foreign if head else _damaged(path, "it is empty")
        try:
            document = json.loads(head + file.read())
        except (ValueError, RecursionError) as error:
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


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model that `save` wrote, in this release or an earlier one.

    Only classes from a fixed list are built. Nothing that the file names is imported
    or run.

    Parameters
    ----------
    path : str or path-like
        The file to read.

    Returns
    -------
    estimator
        The fitted model.

    Raises
    ------
    ValueError
        If the file is damaged, is not a saved model, or has a newer format.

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
    document = _read_document(path)
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise _damaged(path, f"its format version is {version!r}")
    if version > _version():
        raise ValueError(
            f"{path} has format version {version}, from skfuzzyid "
            f"{document.get('written_by')}, but this release reads up to version "
            f"{_version()}. Upgrade skfuzzyid to a newer release."
        )
    try:
        tree = document["model"]
        if checksum(tree) != document["sha256"]:
            raise ValueError("its checksum does not match its content")
        for upgrade in UPGRADES[version - 1 :]:
            tree = upgrade(tree)
        model = decode(tree)
        if not _has_ours(model):
            raise ValueError("it holds no estimator of skfuzzyid")
    except KeyError as error:
        raise _damaged(path, f"it lacks or misuses {error}") from error
    except (
        ArithmeticError,
        AttributeError,
        IndexError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise _damaged(path, str(error).rstrip(".")) from error
    return model
