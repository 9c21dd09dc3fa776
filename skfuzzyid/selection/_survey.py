"""What quick regressions suggest before any candidate is fitted. They rule out nothing."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.known import PathBounds, read_known
from .._data.record import Record
from .._data.survey import find_paths, find_seasons
from .._dynamic.family import DeadTimes, Family, Study
from .._utils.arguments import find_columns
from .._utils.threads import single_thread
from .._validation.held_out import Validator
from .._validation.splits import make_splits
from ._composite import only_outputs
from ._space import Space


@dataclass(eq=False)
class Survey:
    """`latest` is the longest dead time to look for, and `known` the user's argument."""

    record: Record
    seed: int
    latest: int | None
    known: Any

    def __post_init__(self) -> None:
        record = self.record
        self.bounds = read_known(self.known, record)
        self.length = int(2 * record.position.mean()) + 1
        with single_thread():
            self.paths = find_paths(record, self.latest)
            self.seasons = [s for s in find_seasons(record) if s < self.length / 4][:2]

    def part(self, outputs: list[int]) -> Record:
        whole = len(outputs) == len(self.record.signals.outputs)
        return self.record if whole else only_outputs(self.record, outputs)

    def study(self, outputs: list[int]) -> Study:
        names = self.record.signals.outputs
        known = {
            (key[0], names[output]): facts
            for key, facts in (self.known or {}).items()
            if (output := find_columns(key[1], names, "known").item()) in outputs
        }
        criterion = "prediction_error" if self.paths.closed.any() else "tempered"
        signals = self.part(outputs).signals
        return Study(signals, self.length, self.seasons, self.seed, known, criterion)

    def facts(self, outputs: list[int]) -> dict[tuple[int, int], PathBounds]:
        """What is known of the paths to these outputs, by their places among them."""
        pairs = self.bounds.items()
        return {(i, outputs.index(o)): each for (i, o), each in pairs if o in outputs}

    def validator(self, cv: Any, memory: int = 0) -> Validator:
        """Runs start from a few rows; where there are seasons, from whole periods too."""
        dead_time = int(self.paths.dead_times[self.paths.used].max(initial=0))
        study = self.study(list(range(len(self.record.signals.outputs))))
        few = max(memory, dead_time + 5)
        many = max(study.echoes(study.n_periods), default=0) + 2 + dead_time
        memories = (
            (few, max(few, many)) if self.record.inputs.size else (max(few, many),)
        )
        return Validator(self.record, make_splits(self.record, cv), memories)

    def narrowed(self, validator: Validator, outputs: list[int]) -> Validator:
        return replace(validator, record=self.part(outputs))

    def _dead_times(self, outputs: list[int]) -> list[DeadTimes]:
        """The survey's, and in case it erred, none at all."""
        facts, floors = self.facts(outputs), self.paths.closed.astype(int).tolist()
        found = np.where(self.paths.used, self.paths.dead_times, 0)[outputs]
        options = [
            [
                tuple(
                    np.unique(
                        np.maximum(times[kept] if kept.any() else 0, floor)
                    ).tolist()
                )
                for times, kept, floor in zip(
                    found.T, self.paths.used[outputs].T, floors, strict=True
                )
            ],
            [(floor,) for floor in floors],
        ]
        removed = [
            all(facts.get((i, o), PathBounds()).removed for o in range(len(outputs)))
            for i in range(len(floors))
        ]
        kept = (
            tuple(() if gone else own for own, gone in zip(each, removed, strict=True))
            for each in options
        )
        return list(dict.fromkeys(kept))

    def space(
        self, families: list[Family], outputs: list[int], bounds: list[Any]
    ) -> Space:
        latest = self.length // 3 if self.latest is None else self.latest
        by_name = {family.name: family for family in families}
        required = {number for number, _ in self.facts(outputs)}
        return Space(by_name, self._dead_times(outputs), latest, bounds, required)
