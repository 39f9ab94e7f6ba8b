# SPDX-License-Identifier: GPL-3.0-or-later
"""Any settings, and any file, give a link or a refusal in words."""

import math
import tempfile
from pathlib import Path

import pytest
from gnuradio import cdds
from gnuradio.cdds.settings.stacking import PRESET_FOLDER, PRESETS
from gnuradio.cdds.settings.table import SETTINGS
from hypothesis import example, given
from hypothesis import strategies as st

WORDS = (
    "auto afdm otfs ofdm known bursts none eva tdl-d jakes perfect ml cdd spread inf 1e999 a.csv"
)
scalars = st.one_of(
    st.sampled_from(
        [0, 1, 2, 3, 8, 16, 128, 300, -1, 0.5, 1e-30, 1e9, 10**400, math.inf, math.nan]
    ),
    st.sampled_from([*WORDS.split(), "5 GHz", "\0", "\ud800"]),
    st.booleans(),
    st.text(max_size=3),
)
values = scalars | st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3)
    | st.dictionaries(st.sampled_from(["afdm", "otfs"]), inner),
    max_leaves=6,
)
edits = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.integers(0, 3),
        st.binary(max_size=2) | st.text('[]{}=",.;\n#09-e', max_size=3).map(str.encode),
    ),
    max_size=3,
)


def gives_a_link_or_a_refusal(make):
    try:
        scenario = make()
    except cdds.SettingError as error:
        return len(str(error)) > 20
    return repr(cdds.Scenario(scenario.settings).frame) == repr(scenario.frame)


def edited(data, changes):
    for place, removed, added in changes:
        at = int(place * len(data))
        data = data[:at] + added + data[at + removed :]
    return data


@given(
    st.sampled_from(PRESETS),
    st.dictionaries(st.sampled_from(["version", *SETTINGS]), values, min_size=1, max_size=2),
)
@example("cable", {"channel.snr_db": 10**400})
def test_any_value_of_any_setting(preset, changes):
    assert gives_a_link_or_a_refusal(lambda: cdds.Scenario.load(preset, changes))


@pytest.mark.parametrize("preset", PRESETS)
def test_each_value_that_a_preset_has_is_taken_back_also_as_text(preset):
    """The tests around this one would pass if everything were refused."""
    scenario = cdds.Scenario.load(preset)
    for key, value in scenario.settings.items():
        given = str(value).upper() if isinstance(value, float | int) else value
        assert cdds.Scenario.load(preset, {key: given}).frame.data_bits == scenario.frame.data_bits


@given(st.sampled_from(sorted(PRESET_FOLDER.glob("*.toml"))), edits)
def test_any_damage_to_a_scenario_file(preset, changes):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "link.toml"
        path.write_bytes(edited(preset.read_bytes(), changes))
        assert gives_a_link_or_a_refusal(lambda: cdds.Scenario.load(path))


@given(
    st.sampled_from([b"Title\ndelay_ns;doppler;power\n0;0,5;0\n100;1;-3\n", b"0,0\n1.5,2\n"]), edits
)
def test_any_damage_to_a_path_table(table, changes):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "paths.csv").write_bytes(edited(table, changes))
        assert gives_a_link_or_a_refusal(
            lambda: cdds.Scenario.load("two-path", {"channel.paths": str(path)})
        )
