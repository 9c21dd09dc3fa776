"""Saved models with members altered at random, under a checksum that matches.

``NUMBA_BOUNDSCHECK=1 python -m tests.persistence.forging 20000`` tries that many. Give
it a `NUMBA_CACHE_DIR` of its own, as the cached loops check no bounds.
"""

import json
import math
import random
import sys
import time
import traceback
import warnings
from collections import Counter
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from skfuzzyid import load
from skfuzzyid.persistence import _file
from skfuzzyid.persistence._tree import encode
from tests.persistence import cases

_WHOLE = [-1, 0, 1, 2, 3, 61, 10_000, 10**7, 2**31, 2**62, -(2**62), 10**30]
_REAL = [0.0, -1.0, 0.5, 1.0, 1e-300, 1e300, -1e300]
_OTHER = [
    *(None, True, False, "", "auto", "valve", "0h", "-1D", "ns", "B", [], [0], [[]]),
    *map(encode, (math.nan, math.inf, (), {}, range(10**7), np.uint8(1), np.log)),
]


@cache
def as_json(name):
    """The tree of a case; encoding it calibrates its bands, which is slow."""
    return json.dumps(encode(cases.fitted(name)))


@cache
def _texts():
    """The (version, tree) of each model, as JSON."""
    today = len(_file.UPGRADES) + 1
    new = [f"[{today}, {as_json(name)}]" for name in cases.NAMES]
    old = [
        json.dumps([1, json.loads(file.read_text())["model"]])
        for file in sorted(cases.FOLDER.glob("version_1/*.json"))
        if file.stem != "expected"
    ]
    return 3 * new + old


def _places(node, route=""):
    """(holder, key, route) of each member; a long list gives only its two ends."""
    keys = list(node) if isinstance(node, dict) else range(len(node))
    for key in keys if isinstance(node, dict) or len(keys) < 4 else (0, -1):
        if key not in ("type", "order"):
            yield node, key, f"{route}.{key}"
        # The arguments of a refit, and a search's table, bear on no prediction.
        unused = key in ("template", "cv_results", "cv_results_", "shape", "order")
        if isinstance(node[key], dict | list) and not unused:
            yield from _places(node[key], f"{route}.{key}")


@cache
def _spares():
    """The members of all the models, as JSON, by name."""
    spares = {}
    for text in dict.fromkeys(_texts()):
        for holder, key, _ in _places(json.loads(text)[1]):
            spares.setdefault(key, []).append(json.dumps(holder[key]))
    return spares


def _altered_array(node, rng):
    """An array that is sound in itself, with another size, type or content."""
    shape, data = list(node["shape"]), node["data"]
    choice = rng.random()
    if choice < 0.1:
        return node | {"dtype": rng.choice(["float32", "uint8", "int64", "float64"])}
    if choice < 0.5:
        value = rng.choice(_WHOLE if "int" in node["dtype"] else [*_REAL, "nan", "inf"])
        share = rng.choice([0.3, 1])
        return node | {"data": [value if rng.random() < share else x for x in data]}
    size = rng.choice(shape)
    other, every = max(rng.choice([0, 1, size - 1, size + 1]), 0), rng.random() < 0.5
    for axis in range(len(shape)):
        if shape[axis] == size and (every or size not in shape[axis + 1 :]):
            shape[axis] = other
    data = data or [1]
    data = [data[i % len(data)] for i in range(math.prod(shape))]
    return node | {"shape": shape, "data": data}


def _altered(value, key, rng):
    choice = rng.random()
    if choice < 0.25 and key in _spares():
        return json.loads(rng.choice(_spares()[key]))
    if choice < 0.85:
        if isinstance(value, dict) and value.get("type") == "array":
            return _altered_array(value, rng)
        if isinstance(value, list):
            as_tuple = {"type": "tuple", "items": value}
            return rng.choice([value[1:], value + value[-1:], value[::-1], as_tuple])
        if type(value) is bool:
            return not value
        if type(value) is int:
            return rng.choice([value - 1, value + 1, *_WHOLE])
        if type(value) is float:
            return rng.choice([-value, 10**30, *_REAL])
    return rng.choice(_OTHER + _WHOLE[:4])


def write(path, tree, version):
    header = {"format": _file.FORMAT, "version": version}
    path.write_text(
        json.dumps(header | {"sha256": _file.checksum(tree), "model": tree})
    )
    return path


def forge(path, seed):
    """Write a model with one or two members altered, and say which."""
    rng = random.Random(seed)
    version, tree = json.loads(rng.choice(_texts()))
    places, changes = list(_places(tree)), [tree["type"]]
    for holder, key, route in rng.sample(places, rng.choice([1, 1, 2])):
        if isinstance(holder, dict) and rng.random() < 0.05:
            del holder[key]
            changes.append(f"no {route}")
        else:
            try:
                holder[key] = _altered(holder[key], key, rng)
            except (LookupError, TypeError):  # The other change has broken this array.
                continue
            changes.append(f"{route} = {holder[key]!r:.150}")
    write(path, tree, version)
    return changes


def outcome(path):
    """How far a file gets. Any error other than a ValueError is let through."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            model = load(path)
        except ValueError:
            return "refused"
        try:
            cases.answers(model)
        except ValueError:
            return "refused the rows"
    return "answered"


def main(n_files, first=0):
    counts = Counter()
    with TemporaryDirectory() as folder:
        path = Path(folder) / "model.json"
        for seed in range(first, first + n_files):
            changes, start = forge(path, seed), time.process_time()
            try:
                counts[outcome(path)] += 1
            except Exception as error:
                counts["failed"] += 1
                where = traceback.extract_tb(error.__traceback__)[-1]
                print(seed, changes, f"{error!r:.150}", where, flush=True)
            if (seconds := time.process_time() - start) > 1:
                print(seed, changes, f"took {seconds:.0f} s", flush=True)
    print(dict(counts))
    return counts["failed"] > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
