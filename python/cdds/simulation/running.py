# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep from Python."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import whole
from ..folders import write_all
from .experiment import Curve, load_experiment, read_values, setting_named
from .plot import check_figure, pictures
from .results import summary, sweep_files
from .sweep import Sweep
from .workers import local_cores, thread_workers


def run_sweep(
    scenario: str | Path,
    overrides: Mapping[str, Any] | None = None,
    *,
    curves: Mapping[str, Mapping[str, Any]] | None = None,
    vary: str | None = None,
    values: Iterable[Any] | None = None,
    seed: int = 0,
    workers: int | None = None,
    out: str | Path | None = None,
    export: str | Path | None = None,
    **table: Any,
) -> dict[str, Any]:
    """What `gr-cdds sweep --json` prints. A stage may be any callable, which threads share.

    Args:
        scenario, overrides: a preset or a file, and changes to it, as for `Scenario.load`.
        curves: each curve's label and its own settings.
        vary, values: the setting along the axis, by default the SNR, and its values.
        workers: threads; by default one for each core.
        out, export: the folders for the results with their figure, and for the frames.
        table: further keys of a file's [sweep] table, such as max_frames, gain_at and plot.
    """
    experiment = load_experiment(scenario, overrides or {})
    if curves:
        experiment = replace(experiment, curves=[Curve(*each) for each in curves.items()])
    if vary is not None or values is not None:
        key = experiment.key if vary is None else setting_named(vary)
        given = values if isinstance(values, str) else list(() if values is None else values)
        experiment = experiment.varying(key, read_values("values", key, given))
    sweep = Sweep(experiment.changed("", table), whole("seed", seed, 0, 2**63 - 1))
    count = local_cores() if workers is None else whole("workers", workers, 1, 1024)
    if out:
        check_figure(sweep)
    folders = [Path(each) if each else None for each in (out, export)]
    with thread_workers(count) as threads, sweep_files(sweep, *folders) as (files, shards):
        on_batch = files.save_now_and_then if files else lambda: None
        try:
            sweep.run(threads, on_batch, lambda _: None, shards.add if shards else None)
        finally:
            if files:
                files.save()
        if files:
            write_all(pictures(sweep, files.path))
    return summary(sweep)
