"""Random plants with a known structure, to develop and judge the model search on."""

from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np
from scipy.linalg import block_diag, expm
from scipy.signal import lfilter

from .records import Benchmark

KINDS = ("linear", "wiener", "hammerstein", "bilinear")
STRAIGHT, SATURATING, CURVED, DEAD_ZONE, EVEN = range(5)


@dataclass(frozen=True)
class RandomPlant:
    """A record, and the truth about the plant that gave it.

    Attributes
    ----------
    benchmark : its one test is in open loop, and free of noise after the seed rows
    wide : (X, y) as the test, with each input stretched to 1.3 times its fitted range
    dead_times : (outputs, inputs) the first lag at which an input acts; -1 for never
    order : states a path, or in all if they are `shared` by the outputs
    feedback : whether a PI controller moves input 0 to hold output 0 on a set point
    disturbance : "white", "coloured" or "drift"; the last two include white noise
    noise : the disturbance's standard deviation over that of the undisturbed output
    excitation : "steps", "binary" or "filtered"
    time_constant : the plant's time scale, in rows
    """

    benchmark: Benchmark
    wide: tuple
    kind: str
    dead_times: np.ndarray
    order: int
    shared: bool
    resonant: bool
    integrating: bool
    feedback: bool
    disturbance: str
    noise: float
    excitation: str
    correlated_inputs: bool
    time_constant: float

    @property
    def paths(self):
        """(outputs, inputs) whether the input acts on the output."""
        return self.dead_times >= 0


class _System(NamedTuple):
    """``x[t] = (1 - N v) A x[t-1] + B bend(v)`` and ``y[t] = bend(C x[t])``.

    Each channel of `v` is the input `source`, as it was `delay` rows earlier.
    """

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    N: np.ndarray
    source: np.ndarray
    delay: np.ndarray
    input_bends: np.ndarray
    output_bends: np.ndarray


@numba.njit(cache=True)
def _bend(shape, x):
    if shape == SATURATING:
        return np.tanh(1.8 * x) / 1.2
    if shape == CURVED:
        return 0.3 * x + 0.6 * np.log1p(np.exp(3 * x)) - 0.6 * np.log(2)
    if shape == DEAD_ZONE:
        return 1.3 * (x - 0.3 * np.tanh(x / 0.35))
    return 1.5 * x * x - 0.5 if shape == EVEN else x


@numba.njit(cache=True)
def _run(A, B, C, N, source, delay, input_bends, output_bends, u, y, gain, reset):
    x, integral = np.zeros(len(A)), 0.0
    for t in range(len(u)):
        moved, slowing = A @ x, np.zeros(len(A))
        x[:] = 0.0
        for c in range(len(source)):
            v = u[t - delay[c], source[c]] if t >= delay[c] else 0.0
            x += B[:, c] * _bend(input_bends[source[c]], v)
            slowing += N[:, c] * min(max(v, -1.5), 1.5)
        x += (1 - slowing) * moved
        for o in range(len(C)):
            y[t, o] += _bend(output_bends[o], C[o] @ x)
        if gain:
            error = u[t, 0] - y[t, 0]
            integral = min(max(integral + gain * error / reset, -2.0), 2.0)
            u[t, 0] = min(max(gain * error + integral, -2.0), 2.0)


def _simulate(system, inputs, disturbance=0.0, controller=(0.0, 1.0)):
    """Inputs and outputs. Under a (gain, reset time), input 0 is given as a set point."""
    u, y = inputs.copy(), np.zeros((len(inputs), len(system.C))) + disturbance
    _run(*system, u, y, *controller)
    return u, y


def _log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _chain(rng, order, tau, resonant, integrating):
    """(A, B) in continuous time of lags in series, each state with a gain near one."""
    rates = np.array([1 / tau / _log_uniform(rng, 0.15, 1) for _ in range(order)])
    rates[-1] = 1 / tau / _log_uniform(rng, 0.5, 1.5)
    A, B = np.diag(-rates) + np.diag(rates[1:], -1), np.diag(rates)
    if resonant:
        speed, damping = min(rng.uniform(1, 2.5) / tau, 1.2), rng.uniform(0.08, 0.4)
        A[:2, :2] = speed * np.array([[-damping, -1], [1, -damping]])
        B[0, 0] = B[1, 1] = speed
    if integrating:
        A[-1], B[-1] = 0.1 * A[-1], 0.1 * B[-1]
        A[-1, -1] = 0.0
    return A, B


def _connect(rng, dead_times, shared, chain):
    """(A, B, C) in continuous time, and each channel's input and dead time."""
    present = dead_times >= 0

    def gains(*shape):
        return rng.choice([-1, 1], shape) * rng.uniform(0.4, 1, shape)

    def mix(order, n, main):
        weights = 0.5 * gains(order, n) * (rng.random((order, n)) < 0.4)
        weights[main] = 1.0
        # Weights that sum to nothing would leave a path without a steady gain.
        cancel = np.abs(weights.sum(axis=0)) < 0.4
        return np.where(cancel, np.abs(weights), weights) * gains(n)

    if shared:
        source = np.flatnonzero(present[0])
        A, B = chain(0)
        C = mix(len(A), len(present), -1).T
        return A, B @ mix(len(A), len(source), 0), C, source, dead_times[0, source]
    target, source = np.nonzero(present)
    chains = [chain(output) for output in target]
    A = block_diag(*(a for a, _ in chains))
    B = block_diag(*(b[:, :1] for _, b in chains))
    paths = block_diag(*(mix(len(a), 1, -1).T for a, _ in chains))
    C = np.eye(len(present))[:, target] @ paths
    return A, B, C, source, dead_times[present]


def _system(rng, kind, dead_times, shared, chain, monotonic):
    A, B, C, source, delay = _connect(rng, dead_times, shared, chain)
    n = len(A)
    held = expm(
        np.vstack([np.hstack([A, B]), np.zeros((len(source), n + len(source)))])
    )
    N = np.zeros_like(B)
    if kind == "bilinear":
        decay = (1 - np.exp(np.diag(A))) * rng.choice([-1, 1]) * rng.uniform(0.3, 0.6)
        # Each state's decay varies with the first channel that reaches it.
        N[np.arange(n), np.argmax(np.abs(held[:n, n:]) > 1e-13, axis=1)] = decay
    shapes = [SATURATING, SATURATING, CURVED, DEAD_ZONE] + [EVEN] * (not monotonic)
    bends = [
        rng.choice(shapes, size) * (kind == name)
        for name, size in zip(
            ("hammerstein", "wiener"), dead_times.T.shape, strict=True
        )
    ]
    parts = (held[:n, :n], held[:n, n:], C, N, source, delay, *bends)
    return _System(*map(np.ascontiguousarray, parts))


def _dead_times(rng, n_outputs, n_inputs, shared, longest, feedback):
    shape = (1 if shared else n_outputs, n_inputs)
    waits = np.where(rng.random(shape) < 0.45, rng.integers(2, longest + 1, shape), 1)
    waits[rng.random(shape) < 0.07 * (not feedback)] = 0
    acting = np.flatnonzero((rng.random(n_inputs) < 0.75) | (np.arange(n_inputs) == 0))
    present = np.zeros(shape, dtype=bool)
    present[:, acting] = shared | (rng.random((shape[0], len(acting))) < 0.6)
    present[np.arange(shape[0]), acting[np.arange(shape[0]) % len(acting)]] = True
    return np.broadcast_to(np.where(present, waits, -1), (n_outputs, n_inputs)).copy()


def _excite(rng, excitation, n, columns, hold):
    """(n, columns) within about ±1, which changes about every `hold` rows."""
    if excitation == "filtered":
        pole = np.exp(-2 / hold)
        signal = lfilter([1], np.poly([pole, pole**2]), rng.normal(size=(columns, n))).T
        return np.clip(0.5 * signal / signal.std(axis=0), -1.3, 1.3)
    levels = rng.uniform(-1, 1, (n, columns))
    switches = rng.random((n, columns)) < 1 / hold
    if excitation == "binary":
        return 1.0 - 2 * ((np.cumsum(switches, axis=0) + (levels[0] > 0)) % 2)
    return np.take_along_axis(levels, np.cumsum(switches, axis=0) % n, axis=0)


def _disturb(rng, disturbance, shape, tau):
    """Noise of unit variance, and the share of its size that is white."""
    white = rng.normal(size=shape)
    if disturbance == "white":
        return white, 1.0
    pole = 1.0 if disturbance == "drift" else np.exp(-1 / tau / rng.uniform(1, 5))
    slow = lfilter([1], [1, -pole], rng.normal(size=shape), axis=0)
    share = rng.uniform(0.1, 0.4)
    return share * white + np.sqrt(1 - share**2) * slow / slow.std(axis=0), share


def _tune(system, n_inputs, lag, integrating):
    """Half the highest PI gain with which a set-point step settles calmly."""
    rest = np.zeros((int(60 * lag), n_inputs))
    step, reset = rest.copy(), lag * (6.0 if integrating else 1.0)
    step[:, 0] = 0.05
    system = system._replace(input_bends=0 * system.input_bends)
    sign = np.sign(_simulate(system, step)[1][-1, 0])
    for gain in sign * 8 * 0.6 ** np.arange(12):
        y = _simulate(system, step, 0.0, (gain, reset))[1][:, 0] / 0.05
        if np.abs(y).max() < 1.4 and np.ptp(y[len(y) // 2 :]) < 0.1:
            break
    return 0.5 * gain, reset


def _range(table):
    """The middle and the width of each column's range."""
    return (table.min(axis=0) + table.max(axis=0)) / 2, np.ptp(table, axis=0)


def random_plant(seed):
    """Draw a plant, an experiment on it and a test. The same seed gives the same."""
    rng = np.random.default_rng(seed)
    kind = KINDS[rng.integers(4)]
    n_inputs = rng.choice(5, p=[0.4, 0.27, 0.17, 0.08, 0.08]) + 1
    n_outputs = rng.choice(5, p=[0.55, 0.22, 0.12, 0.06, 0.05]) + 1
    n_rows = round(_log_uniform(rng, 150, 6000))
    fast = n_rows > 1500 and rng.random() < 0.4
    tau = _log_uniform(rng, *((20, n_rows / 50) if fast else (1, min(15, n_rows / 40))))
    order = int(rng.choice(4, p=[0.3, 0.35, 0.2, 0.15])) + 1
    shared, correlated, feedback = (rng.random(3) < [0.4, 0.25, 0.2]).tolist()
    shared, correlated = (
        bool(shared and n_outputs > 1),
        bool(correlated and n_inputs > 1),
    )
    integrating = kind in ("linear", "hammerstein") and rng.random() < 0.15
    resonant = order >= 2 + integrating and rng.random() < 0.3
    # Two levels would hide a curve at the input.
    excitation = str(
        rng.choice(
            ["steps", "steps", "filtered"] + ["binary"] * (kind != "hammerstein")
        )
    )
    disturbance = str(rng.choice(["white", "coloured", "drift"], p=[0.5, 0.3, 0.2]))
    noise = _log_uniform(rng, 0.01, 0.3) * (1 if disturbance == "white" else 2)
    hold = np.clip(tau * _log_uniform(rng, 0.7, 6), 2, n_rows / 20)

    longest = min(30, n_rows // 25)
    dead_times = _dead_times(rng, n_outputs, n_inputs, shared, longest, feedback)
    system = _system(
        rng,
        kind,
        dead_times,
        shared,
        lambda output: _chain(rng, order, tau, resonant, integrating and output == 0),
        monotonic=feedback or integrating or excitation == "binary",
    )
    n_seed = max(50 if fast else 20, int(dead_times.max()) + 10)
    n_test, warm_up = n_seed + max(500, int(25 * tau)), longest + int(5 * tau)

    def excite(n):
        u = _excite(rng, excitation, warm_up + n, n_inputs, hold)
        if correlated:
            u[:, 1] = 0.7 * u[:, 0] + 0.5 * u[:, 1]
        return u

    u, fresh = excite(n_rows), excite(n_test)
    if not integrating:
        straight = system._replace(output_bends=0 * system.output_bends)
        spread = _simulate(straight, u)[1].std(axis=0)
        system = system._replace(C=0.5 * system.C / spread[:, None])
    controller = (0.0, 1.0)
    size = noise * _simulate(system, u)[1].std(axis=0)
    if feedback:
        lag = tau * (1 + order) / 2 + dead_times[0, 0]
        controller = _tune(system, n_inputs, lag, integrating)
        hold = min(4 * lag, n_rows / 12)
        u[:, :1] = 0.5 * _excite(rng, "steps", len(u), 1, hold)
        size = noise * _simulate(system, u, 0.0, controller)[1].std(axis=0)
    errors, white = _disturb(rng, disturbance, (len(u), n_outputs), tau)
    u, y = _simulate(system, u, size * errors, controller)
    if feedback:
        fresh[:, 0] = u[:, 0].mean() + fresh[:, 0] * u[:, 0].std() / fresh[:, 0].std()
    seed_noise = white * size * rng.normal(size=(n_seed, n_outputs))

    scales = 10 ** rng.uniform(-1, 2, n_inputs + n_outputs)
    offsets = rng.uniform(-5, 5, len(scales)) * (rng.random(len(scales)) < 0.7)

    def in_units(u, y):
        table = (np.hstack([u, y]) + offsets) * scales
        X, y = table[warm_up:, :n_inputs], table[warm_up:, n_inputs:]
        return X, y if n_outputs > 1 else y[:, 0]

    def test(inputs):
        outputs = _simulate(system, inputs)[1]
        outputs[warm_up : warm_up + n_seed] += seed_noise
        return in_units(inputs, outputs)

    (middle, span), (centre, extent) = _range(u[warm_up:]), _range(fresh[warm_up:])
    return RandomPlant(
        Benchmark(in_units(u, y), {f"Plant {seed}": test(fresh)}, n_seed),
        test(middle + 1.3 * span * (fresh - centre) / extent),
        kind,
        dead_times,
        order,
        shared,
        resonant,
        integrating,
        feedback,
        disturbance,
        noise,
        excitation,
        correlated,
        tau,
    )


def random_plants(n_plants=200):
    """The plants of the first seeds, one at a time."""
    return map(random_plant, range(n_plants))
