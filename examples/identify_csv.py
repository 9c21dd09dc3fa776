"""Identify a plant from a CSV file, and print its rules and the held-out error.

The model is fitted on the first 70 % of the rows, and runs free over the rest.
Without --time, the rows are consecutive samples.
"""

import argparse
import ast

import skfuzzyid as fz
from skfuzzyid.command._console import plain_speech
from skfuzzyid.command._files import read_file
from skfuzzyid.command._flags import add_reading_flags, reading_options


def read_record(args):
    options = reading_options(args) | {"time": args.time or False} | dict(args.set)
    return read_file(args.file, args.inputs + args.outputs, options)


def identify(record, args):
    X, y, split = record[args.inputs], record[args.outputs], len(record) * 7 // 10
    for name, count in y.iloc[split:].count().items():
        if count == 0:
            raise ValueError(f"{name!r} has no value in the last 30 % of the rows.")
    if args.auto:
        rules, lags = (None if n is None else [n] for n in (args.rules, args.lags))
        model = fz.NARXRegressorCV(y_lags=lags, x_lags=lags, n_rules=rules)
    else:
        lags = 2 if args.lags is None else args.lags
        rules = fz.GaussianMixtureRegressor(3 if args.rules is None else args.rules)
        model = fz.NARXRegressor(rules, y_lags=lags, x_lags=lags)
    model.fit(X.iloc[:split], y.iloc[:split])
    run = model.predict(X, y_init=y.iloc[:split])
    errors = ((y - run).iloc[split:] ** 2).mean() ** 0.5
    print(fz.export_text(model))
    print(
        f"\nFitted on the first {split} rows. Free run over the last {len(y) - split}:"
    )
    for name, spread in y.iloc[split:].std(ddof=0).items():
        print(
            f"  {name}: RMS error {errors[name]:.4g} (standard deviation {spread:.4g})"
        )


def setting(text):
    name, _, value = text.partition("=")
    if name not in fz.read_record.__kwdefaults__:
        raise argparse.ArgumentTypeError(f"read_record has no option {name!r}")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def parse_arguments(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("file")
    add("--inputs", nargs="+", required=True, metavar="COL")
    add("--outputs", nargs="+", required=True, metavar="COL")
    add("--rules", type=int, metavar="N", help="default: 3")
    add("--lags", type=int, metavar="N", help="of inputs and outputs; default: 2")
    add("--auto", action="store_true", help="search for the rules and lags not given")
    add("--set", type=setting, action="append", default=[], metavar="OPTION=VALUE")
    add_reading_flags(parser)
    return parser.parse_args(argv)


def main(argv=None):
    args = parse_arguments(argv)
    with plain_speech():
        identify(read_record(args), args)


if __name__ == "__main__":
    main()
