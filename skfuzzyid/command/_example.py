"""``skfuzzyid example``."""

from argparse import Namespace

import pandas as pd

from .._utils.files import check_writable, write_atomically
from ..datasets import make_fermenter
from ._flags import shell_word


def example(args: Namespace, _: list[str]) -> None:
    plant = make_fermenter(
        800, noise=0.05, input_noise=0, random_state=0, as_frame=True
    )
    step = pd.Timedelta(seconds=plant.dt)
    times = pd.date_range("2025-01-06 08:00", periods=800, freq=step, name="time")
    table = plant.frame.set_axis(times)
    content = table.to_csv(float_format="%.4g", lineterminator="\n").encode()
    if check_writable(args.file).exists() and args.file.read_bytes() != content:
        raise ValueError(
            f"{args.file} exists, and is not the example. Give another name."
        )
    write_atomically(args.file, content)
    print(
        f"Wrote {args.file}: a simulated fermenter's valve (%) and pressure (bar). Fit it "
        f"with\n  skfuzzyid fit {shell_word(str(args.file))} --inputs valve --outputs "
        "pressure --report report.html\n"
    )
