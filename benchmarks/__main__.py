"""Rerun the benchmarks and rewrite their tables in doc/tables."""

import argparse

from . import accuracy, intervals, monitoring, qklms, rules, speed, stability

# Speed comes first: it reads peak memory, which a child inherits from this process.
PARTS = ("speed", "accuracy", "rules", "stability", "intervals", "monitoring", "qklms")


def main():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to run"
    )
    parser.add_argument(
        "--limit", type=float, default=60, help="seconds allowed for one fit of a peer"
    )
    arguments = parser.parse_args()
    runs = {
        "speed": speed.main,
        "accuracy": lambda: accuracy.main(arguments.limit),
        "rules": rules.main,
        "stability": stability.main,
        "intervals": intervals.main,
        "monitoring": monitoring.main,
        "qklms": qklms.main,
    }
    for part in PARTS:
        if part in arguments.only:
            runs[part]()


if __name__ == "__main__":
    main()
