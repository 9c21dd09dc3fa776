"""`read_record` beside `pandas.read_csv`, on a million rows of ten columns."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from .tables import write_table

N_ROWS = 1_000_000

# A fresh process for each read. Unlike getrusage, Linux's VmHWM is not inherited.
READ = """
import re, sys, time, warnings
import pandas as pd
from skfuzzyid import read_record

def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

warnings.simplefilter("ignore")
path = sys.argv[1]
before, start = peak(), time.process_time()
frame = eval(sys.argv[2])
print(time.process_time() - start, (peak() - before) / 1024, len(frame))
"""

DATED = "index_col=0, parse_dates=True"


def cases(frame):
    """A name, a frame, how it is written, and what pandas needs to read it."""
    yield "Numbers", frame, {"index": False}, ""
    spaced = {"index": False, "sep": " "}
    yield "Spaces between them", frame, spaced, r"sep=r'\s+'"
    stamps = pd.date_range("2024-05-01", periods=len(frame), freq="10s", name="time")
    dated = frame.iloc[:, 1:].set_axis(stamps)
    yield "ISO dates", dated, {}, DATED
    german = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M:%S"}
    told = ", ".join(f"{key}={value!r}" for key, value in german.items())
    yield "Day first, decimal commas", dated, german, f"{DATED}, {told}"
    bad = dated.mask(np.random.default_rng(1).random(dated.shape) < 1e-3)
    yield "ISO dates, 0.1 % `Bad`", bad, {"na_rep": "Bad"}, DATED


def measure(path, call):
    """Seconds of CPU, and megabytes of peak memory beyond the imports."""
    output = subprocess.check_output([sys.executable, "-c", READ, path, call])
    seconds, megabytes, n_rows = map(float, output.split())
    if n_rows != N_ROWS:
        raise RuntimeError(f"{call} gave {n_rows:.0f} rows.")
    return np.array([seconds, megabytes])


def main():
    values = np.random.default_rng(0).normal(50, 20, (N_ROWS, 10)).round(4)
    frame, rows = pd.DataFrame(values).add_prefix("tag_"), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.csv"
        for name, written, style, told in cases(frame):
            written.to_csv(path, **style)
            calls = "read_record(path)", f"pd.read_csv(path, {told})"
            rounds = [[measure(path, call) for call in calls] for _ in range(2)]
            ours, theirs = np.min(rounds, axis=0)
            ratios = ours / theirs
            rows.append([name, f"{ours[0]:.1f}", *(f"{r:.1f}" for r in ratios)])
    write_table("reading", ["File", "Seconds", "Time ratio", "Memory ratio"], rows)


if __name__ == "__main__":
    main()
