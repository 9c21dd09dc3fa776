"""The pandas objects that a model may hold: in arguments, and as a forecaster's time."""

from datetime import timedelta, timezone
from functools import cache
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from .._utils.members import refusal, require
from ._values import Codec, Convert, Node, exactly, listed

# Each call walks a folder, which a file could ask for at every few bytes.
_zones = cache(available_timezones)


def _write_zone(zone: Any) -> str | float | None:
    if zone is None:
        return None
    if (fixed := zone.utcoffset(None)) is not None:
        return fixed.total_seconds()
    if str(zone) not in _zones():
        raise refusal(f"the time zone {zone!r}, which has no IANA name")
    return str(zone)


def _read_zone(zone: str | float) -> Any:
    if not isinstance(zone, str):
        return timezone(timedelta(seconds=zone))
    # pandas would take some other names for the path of a file to open.
    if zone not in _zones():
        raise ValueError(f"the time zone {zone!r} is unknown here; install tzdata")
    return zone


def _read_offset(node: Node, decode: Convert) -> Any:
    if "weekmask" in node:
        return pd.offsets.CustomBusinessDay(weekmask=str(node["weekmask"]))
    return to_offset(node["alias"])


def _write_offset(offset: Any, encode: Convert) -> Node:
    days = getattr(offset, "weekmask", None)
    if isinstance(days, str) and offset == pd.offsets.CustomBusinessDay(weekmask=days):
        return {"weekmask": days}
    try:
        if to_offset(offset.freqstr) == offset:
            return {"alias": offset.freqstr}
    except ValueError:
        pass
    raise refusal(f"the frequency {offset!r}, which no alias describes in full")


def _write_times(index: Any, encode: Convert) -> Node:
    return {
        "ticks": index.asi8.tolist(),
        "unit": index.unit,
        "freq": encode(index.freq),
        "name": encode(index.name),
    }


def _read_dates(node: Node, decode: Convert) -> pd.Index:
    dates = pd.DatetimeIndex(np.array(node["ticks"], f"datetime64[{node['unit']}]"))
    if node["zone"] is not None:
        dates = dates.tz_localize("UTC").tz_convert(_read_zone(node["zone"]))
    return pd.DatetimeIndex(dates, freq=decode(node["freq"]), name=decode(node["name"]))


def _read_durations(node: Node, decode: Convert) -> pd.Index:
    ticks = np.array(node["ticks"], f"timedelta64[{node['unit']}]")
    return pd.TimedeltaIndex(
        ticks, freq=decode(node["freq"]), name=decode(node["name"])
    )


def _read_series(node: Node, decode: Convert) -> pd.Series:
    values, index = decode(node["values"]), decode(node["index"])
    whole = isinstance(values, np.ndarray) and isinstance(index, pd.Index)
    require(whole, "a series is not an array with an index")
    return pd.Series(values, index)


CODECS = {
    "index": Codec(
        exactly(pd.Index, pd.RangeIndex),
        lambda index, encode: {
            "labels": encode(index.tolist()),
            "name": encode(index.name),
        },
        lambda node, decode: pd.Index(
            decode(listed(node["labels"])),
            name=decode(node["name"]),
            tupleize_cols=False,
        ),
    ),
    "series": Codec(
        exactly(pd.Series),
        lambda series, encode: {
            "values": encode(series.to_numpy()),
            "index": encode(series.index),
        },
        _read_series,
    ),
    "dates": Codec(
        exactly(pd.DatetimeIndex),
        lambda index, encode: (
            _write_times(index, encode) | {"zone": _write_zone(index.tz)}
        ),
        _read_dates,
    ),
    "durations": Codec(exactly(pd.TimedeltaIndex), _write_times, _read_durations),
    "periods": Codec(
        exactly(pd.PeriodIndex),
        lambda index, encode: {
            "ordinals": index.asi8.tolist(),
            "alias": index.freqstr,
            "name": encode(index.name),
        },
        lambda node, decode: pd.PeriodIndex.from_ordinals(
            node["ordinals"], freq=node["alias"], name=decode(node["name"])
        ),
    ),
    "offset": Codec(
        lambda value: isinstance(value, pd.offsets.BaseOffset),
        _write_offset,
        _read_offset,
    ),
}
