"""Identify a plant from a CSV file, and print its rules and the held-out error.

The model is fitted on the first 70 % of the rows, and runs free over the rest.
"""

import argparse
import codecs
import csv
import sys
import warnings
from pathlib import Path

# The reader lies beside this script, where runpy and `python -P` do not look.
sys.path.insert(0, str(Path(__file__).resolve().parent))
from csv_exports import read_export


def read_record(args):
    return read_export(
        args.file,
        args.inputs + args.outputs,
        args.time,
        encoding=args.encoding,
        decimal=args.decimal,
        date_order=args.date_order,
    )


def identify(record, args):
    # Imported late, so that a mistake in the file is reported without the wait.
    import skfuzzyid as fz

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


def parse_arguments(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("file")
    add("--inputs", nargs="+", required=True, metavar="COL")
    add("--outputs", nargs="+", required=True, metavar="COL")
    add("--time", metavar="COL", help="without it, rows are consecutive samples")
    add("--rules", type=int, metavar="N", help="default: 3")
    add("--lags", type=int, metavar="N", help="of inputs and outputs; default: 2")
    add("--auto", action="store_true", help="search for the rules and lags not given")
    add("--encoding", default="utf-8", help="of a file with no byte-order mark")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    add("--date-order", choices=["dmy", "mdy", "ymd"])
    args = parser.parse_args(argv)
    try:
        codecs.lookup(args.encoding)
    except LookupError as error:
        parser.error(str(error))
    return args


def main(argv=None):
    args = parse_arguments(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda text, *_: print(
            f"Warning: {text}", file=sys.stderr
        )
        try:
            identify(read_record(args), args)
        except OSError as error:
            sys.exit(f"{args.file}: {error.strerror}")
        except (ValueError, csv.Error) as error:
            sys.exit(f"{args.file}: {' '.join(str(error).split())}")


if __name__ == "__main__":
    main()
