"""Settings from one noisy step test each, tried on the true plants beside SIMC's."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.signal import bilinear, lfilter, step

from skfuzzyid import ProcessRegressor, tune_pid

from .tables import write_table

PEAK, N_PLANTS = 1.6, 100
Z = np.exp(1j * np.geomspace(1e-4, np.pi, 4000))


@dataclass
class Plant:
    """Times are in rows. An integrator's first lag is infinite, and its gain a rate."""

    gain: float
    lags: list
    wrong_way: float
    dead_time: float

    @cached_property
    def sampled(self):
        """The numerator and denominator under a held input, by powers of the delay."""
        whole, n, below = int(self.dead_time) + 1, len(self.lags) + 1, [1.0]
        for lag in self.lags:
            below = np.convolve(below, [1, 0] if np.isinf(lag) else [lag, 1])
        above = np.trim_zeros(self.gain * np.array([-self.wrong_way, 1]), "f")
        # Dead times are whole tenths of a row.
        fine = step((above, below), T=np.arange(10 * n + 1) / 10)[1]
        rises = np.diff(fine[round(10 * (whole - self.dead_time)) :: 10][:n], prepend=0)
        poles = np.poly(np.exp(-1 / np.array(self.lags)))
        return np.r_[np.zeros(whole), np.convolve(poles, rises)[:n]], poles

    def simc(self, kind, closed_loop_time):
        """Skogestad's (2003) settings by the half rule, in the ideal form."""
        first, second, third = [*self.lags, 0, 0][:3]
        delay = self.dead_time + 0.5 + self.wrong_way
        slope = self.gain if np.isinf(first) else None
        if kind == "PI":
            first, second, delay = first + second / 2, 0, delay + second / 2 + third
        else:
            second, delay = second + third / 2, delay + third / 2
        total = closed_loop_time * delay + delay
        kp, ti = 1 / ((slope or self.gain / first) * total), min(first, 4 * total)
        return kp * (1 + second / ti), ti + second, ti * second / (ti + second)

    def tried(self, kp, ti, td):
        """The peak sensitivity, and the integrated absolute error after a load step."""
        lag = [max(td / 10, 0.5), 1]
        above = np.polyadd(np.polymul([ti, 1], lag), [ti * td, 0, 0])
        control, memory = bilinear(
            np.trim_zeros(kp * above, "f"), np.polymul([ti, 0], lag)
        )
        zeros, poles = self.sampled
        opened, closed = np.convolve(poles, memory), np.convolve(zeros, control)
        closed[: len(opened)] += opened
        if np.abs(np.roots(closed)).max() >= 1:
            return np.inf, np.inf
        peak = np.abs(np.polyval(opened[::-1], Z) / np.polyval(closed[::-1], Z)).max()
        load = lfilter(np.convolve(zeros, memory), closed, np.ones(20_000))
        return peak, np.abs(load).sum()

    def simc_error(self, kind, peak):
        def room(time):
            return 1 / self.tried(*self.simc(kind, time))[0] - 1 / peak

        return self.tried(*self.simc(kind, brentq(room, -0.8, 500, rtol=1e-3)))[1]


def draw(seed):
    """One to three lags, some with an integrator or a wrong-way start, and their test."""
    rng = np.random.default_rng(seed)
    scale, integrates = rng.uniform(8, 40), rng.random() < 0.2
    lags = scale * np.sort(rng.uniform(0.1, 0.6, rng.integers(3)))[::-1]
    plant = Plant(
        rng.choice([-1, 1]) * rng.uniform(0.5, 2) / (scale if integrates else 1),
        [np.inf if integrates else scale, *lags],
        scale * rng.uniform(0.1, 0.5) * (len(lags) > 0 and rng.random() < 0.2),
        round(scale * rng.uniform(0.05, 1.2), 1),
    )
    n_moves = rng.integers(4, 9)
    levels = np.r_[0, np.resize([1, -1], n_moves) * rng.uniform(0.4, 1, n_moves)]
    u = levels.repeat((scale * rng.uniform(2, 5, n_moves + 1)).astype(int))
    clean, pole = lfilter(*plant.sampled, u), np.exp(-1 / (3 * scale))
    drift = lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.normal(size=len(u)))
    noise = rng.uniform(0, 0.2) * drift + rng.uniform(0.03, 0.12) * rng.normal(
        size=len(u)
    )
    return plant, pd.DataFrame({"u": 50 + u}), 20 + clean + clean.std() * noise


def trials(seeds):
    """For each plant and kind, the true peak, and the load error over two of SIMC's."""
    rows = []
    for seed in seeds:
        plant, X, y = draw(seed)
        with warnings.catch_warnings(action="ignore"):
            model = ProcessRegressor().fit(X, y)
        for kind in ("PI", "PID"):
            rows.append(row := {"seed": seed, "kind": kind})
            try:
                tuning = tune_pid(model, kind=kind, max_sensitivity=PEAK)
            except ValueError:
                continue
            row["peak"], error = plant.tried(tuning.kp, tuning.ti, tuning.td)
            if np.isfinite(error):
                row["same"] = error / plant.simc_error(kind, row["peak"])
                row["asked"] = error / plant.simc_error(kind, PEAK)
    return pd.DataFrame(rows)


def table(found):
    return [
        [
            kind,
            own.peak.isna().sum(),
            np.isinf(own.peak).sum(),
            (abs(own.peak / PEAK - 1) <= 0.15).sum(),
            f"{own.peak.min():.2f} to {own.peak.max():.2f}",
            f"{own.same.median():.2f}",
            f"{own.asked.median():.2f}",
        ]
        for kind, own in found.groupby("kind")
    ]


def main():
    header = ["Kind", "Refused", "Unstable", f"Peak within 15 % of {PEAK}", "Peaks"]
    header += ["Load error / SIMC's at the same peak", f"Load error / SIMC's at {PEAK}"]
    write_table("pid", header, table(trials(range(N_PLANTS))))
