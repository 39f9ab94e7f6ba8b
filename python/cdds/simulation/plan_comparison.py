# SPDX-License-Identifier: GPL-3.0-or-later
"""The plans of several settings in one table."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import SettingError, whole
from ..folders import own_folder, write_all
from ..settings.stacking import read_scenario, stacked
from .experiment import as_text, key_and_values
from .plan import make_plan
from .plan_drawing import steps_text
from .ranking import predicted
from .study import Study
from .tables import as_csv, as_latex, refuse_unlike

MAX_PLANS = 64
#: The fields that a comparison shows, each with its heading and its text.
COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "steps": ("Steps", steps_text),
    "equivalent_paths": ("Paths", str),
    "diversity": ("Diversity", "{:.2f}".format),
    "table_overhead": ("Table II", str),
    "guard_symbols": ("Guard", str),
    "prefix": ("Prefix", str),
    "data_symbols": ("Data", str),
    "payload_bits_per_second": ("Mbit/s", lambda rate: f"{rate / 1e6:#.3g}".rstrip(".")),
    "required_snr_db": ("SNR (dB)", lambda snr_db: "" if snr_db is None else f"{snr_db:.1f}"),
    "rank": ("Rank", str),
}


class PlanComparison:
    """A plan for each combination of the values in texts such as KEY=1,2."""

    def __init__(
        self,
        scenario: str,
        overrides: Mapping[str, Any],
        compare: Sequence[str],
        rank: bool,
        target: float | None,
    ) -> None:
        lists = dict(key_and_values("--compare", text) for text in compare)
        if len(lists) < len(compare):
            raise SettingError("--compare names one key twice: give all its values in one list.")
        whole("the number of plans", math.prod(map(len, lists.values())), 1, MAX_PLANS)
        settings = read_scenario(scenario, overrides)
        combinations = itertools.product(*lists.values())
        self.changes = [dict(zip(lists, values, strict=True)) for values in combinations]
        self.studies, self.plans = [], []
        for changes in self.changes:
            try:
                self.studies.append(study := Study(stacked(settings, changes), scenario))
                needs = predicted(study, target, {**overrides, **changes}, ranks=False)
                self.plans.append(make_plan(study, rank) | needs)
            except SettingError as error:
                which = ", ".join(f"{key} = {as_text(value)}" for key, value in changes.items())
                raise SettingError(f"with {which}: {error}") from None

    def records(self) -> list[dict[str, Any]]:
        keys = [key for key in COLUMNS if key in self.plans[0]]
        if all(plan["required_snr_db"] is None for plan in self.plans):
            keys.remove("required_snr_db")
        return [
            changes | {key: plan[key] for key in keys}
            for changes, plan in zip(self.changes, self.plans, strict=True)
        ]

    def rows(self) -> list[tuple[str, ...]]:
        """As text, under a row of headings."""
        records = self.records()
        columns = {key: COLUMNS.get(key, (key.partition(".")[2], as_text)) for key in records[0]}
        body = [tuple(text(each[key]) for key, (_, text) in columns.items()) for each in records]
        return [tuple(heading for heading, _ in columns.values()), *body]

    def save(self, folder: Path) -> None:
        tables = {"plans.csv": as_csv(self.records()), "plans.tex": as_latex(self.rows())}
        with own_folder(folder):
            refuse_unlike(folder / "plans.csv", b"table_overhead")
            refuse_unlike(folder / "plans.tex", b"\\begin{tabular}")
            write_all({folder / name: table for name, table in tables.items()})
