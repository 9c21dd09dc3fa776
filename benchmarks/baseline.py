"""The search of an earlier release, run in a process of its own."""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

BASELINE = "be44e24"
_PROGRAM = """
import pickle, sys, time, warnings
from skfuzzyid import DynamicRegressorCV
from skfuzzyid.datasets import make_fermenter

warnings.simplefilter("ignore")
DynamicRegressorCV().fit(*make_fermenter(200, return_X_y=True))  # may compile
found = []
for record, band in pickle.load(sys.stdin.buffer):
    start = time.process_time()
    search = DynamicRegressorCV().fit(*record)
    seconds = time.process_time() - start
    found.append((seconds, band and search.predict_interval(*band)))
pickle.dump(found, sys.stdout.buffer)
"""


def run_baseline(jobs):
    """The seconds and the band of each job: (X, y), and `predict_interval`'s arguments or None.

    SKFUZZYID_BASELINE may name a checkout, in place of one from this repository.
    """
    with tempfile.TemporaryDirectory() as folder:
        if not (source := os.environ.get("SKFUZZYID_BASELINE")):
            root, source = Path(__file__).parents[1], folder
            command = ["git", "-C", root, "archive", BASELINE, "skfuzzyid"]
            archive = subprocess.run(command, check=True, capture_output=True).stdout
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        printed = subprocess.run(
            [sys.executable, "-c", _PROGRAM],
            input=pickle.dumps(jobs),
            env=os.environ | {"PYTHONPATH": source, "OMP_NUM_THREADS": "1"},
            cwd=source,
            check=True,
            stdout=subprocess.PIPE,
        ).stdout
    return pickle.loads(printed)
