"""Rerun the benchmarks and rewrite their tables in doc/tables."""

import argparse
from importlib import import_module

# Speed comes first: it reads peak memory, which a child inherits from this process.
PARTS = (
    "speed",
    "reading",
    "accuracy",
    "rules",
    "stability",
    "damage",
    "intervals",
    "monitoring",
    "piecewise",
    "polynomial",
    "qklms",
    "quadratic_ode",
    "refined",
    "stepper",
)


def main():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run"
    )
    parser.add_argument(
        "--limit", type=float, default=60, help="seconds allowed for one fit of a peer"
    )
    arguments = parser.parse_args()
    for part in PARTS:
        if part in arguments.only:
            run = import_module(f"benchmarks.{part}").main
            run(arguments.limit) if part == "accuracy" else run()


if __name__ == "__main__":
    main()
