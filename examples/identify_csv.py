"""Identify a plant from a CSV file, and print its rules and the held-out error.

The model is fitted on the first 70 % of the rows, and runs free over the rest.
"""

import argparse
import ast
import codecs
import re
import sys
import warnings

import skfuzzyid as fz


def read_record(args):
    options = {
        "time": args.time or False,
        "encoding": args.encoding,
        "decimal": args.decimal,
        "date_order": args.date_order,
    }
    columns = args.inputs + args.outputs
    record = fz.read_record(args.file, columns, **options | dict(args.set))
    if list(record) != columns:
        raise ValueError("The time column cannot be an input or output too.")
    return record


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


def one_line(message):
    """A message of `read_record`, with its options spelled as this script's flags."""
    text = " ".join(str(message).split())
    text = re.sub(r"\b(encoding|decimal|time)=(?=')", r"--\1 ", text)
    text = text.replace("date_order=", "--date-order ")
    return re.sub(
        rf"\b({'|'.join(fz.read_record.__kwdefaults__)})=", r"--set \1=", text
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
    add("--encoding", help="of a file with no byte-order mark")
    add("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    add("--date-order", choices=["dmy", "mdy", "ymd"])
    add(
        "--set",
        type=setting,
        action="append",
        default=[],
        metavar="OPTION=VALUE",
        help="any other option of read_record, such as sheet=May",
    )
    args = parser.parse_args(argv)
    try:
        codecs.lookup(args.encoding or "utf-8")
    except LookupError as error:
        parser.error(str(error))
    return args


def main(argv=None):
    args = parse_arguments(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda text, *_: print(
            f"Warning: {one_line(text)}", file=sys.stderr
        )
        try:
            identify(read_record(args), args)
        except OSError as error:
            sys.exit(f"{args.file}: {error.strerror}")
        except (ValueError, ImportError) as error:
            sys.exit(f"{args.file}: {one_line(error)}")


if __name__ == "__main__":
    main()
