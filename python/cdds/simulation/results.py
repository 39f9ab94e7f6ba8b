# SPDX-License-Identifier: GPL-3.0-or-later
"""What a sweep or a campaign counted: as a dict, as files and as a figure."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import interrupts, plotting
from ..errors import SettingError
from ..folders import write_all
from ..settings import versions
from ..settings.stacking import for_json
from .pairing import Pairing
from .plot import draw
from .plot_style import PlotStyle
from .required import required_snrs
from .sweep import Sweep
from .tables import as_csv

#: Every row of the CSV repeats these.
ORIGIN = (
    *("varied", "scenario", "sweep_version", "gr_cdds_version"),
    *("seed", "simd_target", "packet_bytes", "paired_metric"),
)


class Results(dict[str, Any]):
    """What `gr-cdds sweep --json` prints. docs/research.md lists the fields."""

    @classmethod
    def read(cls, path: Path) -> "Results":
        """Of any release. The settings in it are only data, and no link is made from them."""
        with damage_refused(path):
            return cls(versions.sweep_results(json.loads(path.read_bytes()))).paired()

    def paired(self) -> "Results":
        """Adds each curve's differences from the first, its gain and the SNR that it needs."""
        pairing = Pairing(self)
        pairing.add_differences()
        self["gains"] = pairing.gains()
        if self["target"]:
            self["required"] = required_snrs(self)
        return self

    def records(self) -> list[dict[str, Any]]:
        """The rows of the CSV, one for each point, as `pandas.DataFrame` takes them."""
        origin = {key: self[key] for key in ORIGIN}
        return [
            {
                key: each
                for key, each in point.items()
                if not isinstance(each, dict) and key != "shards"
            }
            | origin
            for point in self["points"]
        ]

    def plot(self, **keys: Any) -> Any:
        """The curves as a matplotlib figure. The keys are those of --plot."""
        style = PlotStyle().changed("", {**self["style"], **keys})
        with plotting.lettering(style.is_for_print, style.font_points):
            return draw(self, style)

    def save(self, path: Path) -> None:
        """NAME.json holds everything, and NAME.csv the records."""
        text = json.dumps(for_json(self)) + "\n"
        with interrupts.held_back():
            write_all({path: text.encode(), path.with_suffix(".csv"): as_csv(self.records())})

    def pictures(self, stem: Path) -> dict[Path, bytes]:
        """The bytes of the PNG and the PDF, by their paths."""
        style = PlotStyle().changed("", self["style"])
        with plotting.lettering(style.is_for_print, style.font_points):
            return plotting.rendered(draw(self, style), stem)

    def draw(self, stem: Path) -> str:
        """Writes the PNG and the PDF. A failure must not cost the counts, so it is returned."""
        try:
            write_all(self.pictures(stem))
        except Exception as error:
            return f"{stem.with_suffix('.png')} could not be drawn ({error!r})"
        return ""


def summary(sweep: Sweep) -> Results:
    """A point that has not started is left out."""
    experiment = sweep.experiment
    return Results(
        **sweep.provenance,
        scenario=experiment.name,
        **sweep.heading,
        min_errors=experiment.min_errors,
        max_frames=experiment.max_frames,
        complete=sweep.is_done,
        points=[for_json(point.results()) for point in sweep.points if point.batches],
    ).paired()


@contextlib.contextmanager
def damage_refused(path: Path) -> Iterator[None]:
    try:
        yield
    except SettingError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        raise SettingError(f"{path} is no result of a sweep, or is damaged.") from None
