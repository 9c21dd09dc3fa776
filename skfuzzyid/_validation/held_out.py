"""Refitting a model without some rows, and its errors on those.

A refit sees nothing of its held-out outputs: not in its parameters, its start, its noise
model or its scaling. It is then run as a user would run it, from a few measured rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone

from .._data.record import Record
from .._data.survey import fed_back
from .._data.survey.moves import find_moves
from .._utils.scaling import Scaling
from .._utils.threads import muted, single_thread
from .._utils.typing import BoolArray, FloatArray
from . import runs
from .losses import NEGLIGIBLE, mean_loss, mean_squares, run_error
from .splits import MAX_HELD_OUT, Split, blocked_splits
from .stretches import PARTS, Part, Runs, ahead_errors, cut_runs, with_held

#: A free run that leaves less than this share of the variance can judge in any case:
#: feedback and drift mislead only through what is left unexplained.
HARMLESS = 0.04
#: The rows ahead that judge otherwise: under feedback or with no inputs, and with an integrator.
FEEDBACK_HORIZON, INTEGRATOR_HORIZON = 1, 20
_LONGEST_RUN = 30_000
# As a share of the longest segment: between a fifth, as of five folds, and a sixth.
_SHORT_STRETCH = 0.18


def integrates(model: Any) -> bool:
    return model._settle(model._input_mean) is None


@dataclass(eq=False)
class Validation:
    """A model's refits under some settings, one for each split.

    Attributes
    ----------
    settings : the arguments that the model left to held-out rows
    errors : (splits, runs, outputs) the held-out free runs' mean squares, over each
        output's variance; the first run is the longest
    ahead : the same for shorter horizons, where they were needed
    whole : what `run_errors` gives, once it has run
    """

    settings: dict[str, Any]
    refits: list[Any]
    errors: FloatArray
    ahead: dict[int, FloatArray] = field(default_factory=dict)
    whole: list[float] = field(default_factory=list)

    @property
    def unexplained(self) -> float:
        return float(np.exp(2 * mean_loss(self.errors[:, :1])))

    @cached_property
    def integrates(self) -> bool:
        return all(map(integrates, self.refits))

    @property
    def drifts(self) -> bool:
        """Whether a refit takes a disturbance for a random walk."""
        weights = (getattr(each, "disturbance_", None) for each in self.refits)
        return any(ar is not None and np.isclose(ar.sum(1), 1).any() for ar in weights)

    @property
    def distinct(self) -> list[Any]:
        return list({id(each): each for each in self.refits}.values())

    def run_errors(self, record: Record) -> list[float]:
        """Those of the `distinct` refits, over the whole of the validated record."""
        self.whole = self.whole or [run_error(each, record) for each in self.distinct]
        return self.whole

    def most_accurate(self, record: Record) -> Any:
        refits = self.distinct
        return refits[np.argmin(self.run_errors(record)) if refits[1:] else 0]


@dataclass(eq=False)
class Validator:
    """Validates any number of models on the same rows.

    Attributes
    ----------
    memories : runs have seeds of at least the most of these rows; each stretch is also
        run once from the others, as a user may have no more to give
    """

    record: Record
    splits: list[Split]
    memories: tuple[int, ...] = (0,)
    _runs: dict[tuple[int, ...], list[Runs | None]] = field(
        default_factory=dict, init=False
    )

    @cached_property
    def filled(self) -> Record:
        record = self.record
        means = np.nanmean(record.inputs, axis=0)
        return record.with_inputs_held(means)

    @cached_property
    def sizes(self) -> FloatArray:
        return Scaling.standard(self.record.outputs).scale

    @cached_property
    def training_sizes(self) -> list[int]:
        """The rows of each refit."""
        distinct = {split.training.tobytes(): split.training for split in self.splits}
        return [int(rows.sum()) for rows in distinct.values()]

    @cached_property
    def has_short_stretches(self) -> bool:
        """Whether they are too short to show a model that slowly drifts."""
        longest = max(self.record.streaks(s.held_out).max() for s in self.splits)
        return bool(longest < _SHORT_STRETCH * self.record.position.max())

    @cached_property
    def untested(self) -> BoolArray:
        """Mark the inputs that move, but never both in a refit's rows and in its others."""
        moves = find_moves(self.record.inputs)
        tested = [moves[a].any(axis=0) & moves[b].any(axis=0) for a, b in self.splits]
        return moves.any(axis=0) & ~np.any(tested, axis=0)

    @cached_property
    def closed(self) -> BoolArray:
        return fed_back(self.record)

    @cached_property
    def n_seeds(self) -> list[int]:
        """As many rows as a user might give to start a run."""
        record = self.record
        share = max(np.mean(~np.isnan(record.outputs), axis=0).min(), 1e-3)
        usual = max(np.clip(len(record) / 50, 10, 30), min(4 / share, len(record) / 20))
        usual = int(np.clip(record.position.mean() / 3, 1, usual))
        return sorted({max(usual, memory) for memory in self.memories})

    def runs(self, n_seed: int, longest: int, part: Part) -> list[Runs | None]:
        if (key := (n_seed, longest, *part)) not in self._runs:
            masks = (part.of(split) for split in self.splits)
            self._runs[key] = [cut_runs(self.filled, m, n_seed, longest) for m in masks]
        return self._runs[key]

    def unexplained(self, validation: Validation) -> FloatArray:
        """(outputs,) 1 - R² of the longest held-out runs, taken together."""
        longest = validation.refits[0]._longest_run
        found = self.runs(self.n_seeds[-1], longest, PARTS[0])
        pairs = zip(found, validation.errors[:, 0], strict=True)
        measured, squares = zip(*((r.measured, e) for r, e in pairs if r), strict=True)
        counts = [np.sum(~np.isnan(each), axis=0) for each in measured]
        missed = np.average(np.nan_to_num(squares), axis=0, weights=counts)
        spread = np.nanvar(np.vstack(measured), axis=0) / self.sizes**2
        return missed / (spread + NEGLIGIBLE)

    def stretch(self, split: Split, memory: int) -> Record:
        """The held-out rows, behind as many others as a run needs to start."""
        before = np.cumsum(np.append(0, split.held_out))
        reach = np.minimum(np.arange(len(self.record)) + memory + 1, len(self.record))
        rows = np.flatnonzero(before[reach] > before[:-1])
        return self.filled.take(rows).thinned(4 * MAX_HELD_OUT + memory, 4)

    def _training(self, model: Any, rows: BoolArray) -> Record:
        record = self.record
        if model._spans_gaps and (2 * rows.mean() >= 1 or record.at_rest):
            return replace(
                record, outputs=np.where(rows[:, None], record.outputs, np.nan)
            )
        return record.take(rows)

    def refits(self, model: Any) -> list[tuple[dict[str, Any], list[Any]]]:
        """For each of the settings that `model` leaves open, its refit for each split."""
        found: list[list[tuple[dict[str, Any], Any]]] = []
        for number, (rows, _) in enumerate(self.splits):
            if number and np.array_equal(rows, self.splits[number - 1].training):
                found.append(found[-1])
            else:
                found.append(list(model._variants(self._training(model, rows))))
        shared = [s for s, _ in found[0] if all(s in [t for t, _ in f] for f in found)]
        return [(s, [m for each in found for t, m in each if t == s]) for s in shared]

    def errors(self, refits: list[Any], held: FloatArray | None = None) -> FloatArray:
        """As in `Validation`; `held` gives the values of inputs to hold still, or NaN."""
        longest, m = refits[0]._longest_run, len(self.sizes)
        parts = PARTS[: 1 if longest < MAX_HELD_OUT else None]
        *fewer, most = self.n_seeds
        kinds = [self.runs(most, longest, part) for part in parts]
        kinds += [self.runs(n, longest, parts[0]) for n in fewer]
        errors = np.full((len(refits), len(kinds), m), np.nan)
        for number, model in enumerate(refits):
            for kind, each in enumerate(kinds):
                if (own := each[number]) is not None:
                    own = own._replace(pieces=with_held(own.pieces, held))
                    missed = (own.simulated(model) - own.measured) / self.sizes
                    errors[number, kind] = mean_squares(missed)
        if self.has_short_stretches and longest >= MAX_HELD_OUT:
            return np.hstack([errors, self._errors_of_one_run(refits, held)])
        return errors

    def _errors_of_one_run(
        self, refits: list[Any], held: FloatArray | None
    ) -> FloatArray:
        """(splits, 1, outputs) on the held-out rows, of a run from the record's start."""
        rows = slice(_LONGEST_RUN)
        part = with_held(self.filled.take(rows), held)
        missed = {
            refit: runs.residuals(refit, part, self.n_seeds[-1]) / self.sizes
            for refit in dict.fromkeys(refits)
        }
        pairs = zip(refits, self.splits, strict=True)
        return np.array([[mean_squares(missed[m][s.held_out[rows]])] for m, s in pairs])

    def errors_ahead(
        self, refits: list[Any], horizon: int, held: FloatArray | None = None
    ) -> FloatArray:
        """As `errors`, for runs of at most `horizon` rows that have all their past."""
        squares = []
        for model, split in zip(refits, self.splits, strict=True):
            part = self.stretch(split, model._memory).thinned(1000 + model._memory, 1)
            errors = ahead_errors(
                model, with_held(part, held), horizon, 1000 // horizon
            )
            squares.append([mean_squares(errors / self.sizes)])
        return np.array(squares)

    def ahead(self, validation: Validation, horizon: int) -> FloatArray:
        if horizon not in validation.ahead:
            validation.ahead[horizon] = self.errors_ahead(validation.refits, horizon)
        return validation.ahead[horizon]

    def horizon(
        self, validations: list[Validation], integrates: bool = False
    ) -> int | None:
        """The rows ahead by which to compare these; None for the free run."""
        if min(each.unexplained for each in validations) <= HARMLESS:
            return None
        if self.closed.any() or self.record.inputs.size == 0:
            return FEEDBACK_HORIZON
        return INTEGRATOR_HORIZON if integrates else None

    def judged(self, validation: Validation, horizon: int | None) -> FloatArray:
        """The mean squares by which to compare; only under feedback has the free run no say."""
        if horizon is None:
            return validation.errors
        share = 1 if self.closed.any() else 0.25 if horizon == FEEDBACK_HORIZON else 0.5
        ahead = self.ahead(validation, horizon)
        return ahead if share == 1 else ahead**share * validation.errors ** (1 - share)

    def all_variants(self, model: Any) -> list[Validation]:
        found = [
            Validation(settings, refits, self.errors(refits))
            for settings, refits in self.refits(model)
        ]
        if not found or np.isnan(found[0].errors[:, 0]).all(axis=0).any():
            raise ValueError("no held-out stretch is longer than the lags.")
        return found

    def _best(self, found: list[Validation], horizon: int | None) -> Validation:
        return min(found, key=lambda each: mean_loss(self.judged(each, horizon)))

    def validate(self, model: Any) -> Validation:
        """That of the best settings; ValueError if the record cannot spare the rows."""
        try:
            # The fit on the whole record says what there is to say.
            with muted(), single_thread():
                if len(found := self.all_variants(model)) == 1:
                    return found[0]
                horizon = self.horizon(found)
                if not horizon and any(each.drifts for each in found):
                    # Under a drift a free run's error is mostly chance. But a poor fit
                    # takes its own error for one, so the winner must see it too.
                    best = self._best(found, INTEGRATOR_HORIZON)
                    if best.drifts:
                        return best
                return self._best(found, horizon)
        except np.linalg.LinAlgError as error:
            raise ValueError(str(error)) from error


def held_out_models(
    template: Any, record: Record, n_folds: int
) -> Iterator[tuple[Any, Record]]:
    """Fits of `template`, each with the stretch that it did not see."""
    validator = Validator(record, blocked_splits(record, n_folds))
    for training, held_out in validator.splits:
        try:
            with muted():
                model = clone(template)._fit_record(
                    validator._training(template, training)
                )
        except ValueError as error:
            raise ValueError(
                f"The training record of {len(record)} rows is too short or too plain "
                f"to hold out one part in {n_folds} for calibration: {error}"
            ) from error
        yield model, record.take(held_out)
