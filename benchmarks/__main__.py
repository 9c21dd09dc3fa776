"""Rerun the benchmarks and rewrite their tables in doc/tables."""

import argparse
from importlib import import_module
from pathlib import Path

# Speed comes first: it reads peak memory, which a child inherits from this process.
PARTS = (
    "speed",
    "reading",
    "accuracy",
    "polynomial_peers",
    "search",
    "limits",
    "search_growth",
    "seasons",
    "rules",
    "stability",
    "damage",
    "intervals",
    "monitoring",
    "piecewise",
    "polynomial",
    "process",
    "qklms",
    "quadratic_ode",
    "refined",
    "stepper",
    "pid",
    "soft_sensor",
    "state_space",
)


def main():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run"
    )
    parser.add_argument(
        "--limit", type=float, default=60, help="seconds allowed for one fit of a peer"
    )
    parser.add_argument(
        "--seeds", type=int, default=5, help="the number of our seeds on a record"
    )
    parser.add_argument(
        "--plants", type=int, default=200, help="random plants in search and limits"
    )
    parser.add_argument(
        "--peer-cache", type=Path, help="a file that keeps state_space's peers' results"
    )
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    options = {
        "accuracy": [arguments.seeds],
        "polynomial_peers": [arguments.limit],
        "search": [arguments.plants],
        "limits": [arguments.plants],
        "state_space": [arguments.seeds, arguments.peer_cache],
    }
    for part in PARTS:
        if part in arguments.only:
            import_module(f"benchmarks.{part}").main(*options.get(part, []))


if __name__ == "__main__":
    main()
