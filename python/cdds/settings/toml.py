# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads text, and TOML, as editors save them."""

import re
import sys
from pathlib import Path
from typing import Any

from ..errors import SettingError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_FILE_BYTES = 1 << 20
#: The TOML reader's time grows with the square of a key's parts, and no setting has more than 4.
DEEP_KEY = re.compile(r"""(?:\.[ \t]*(?:[\w-]+|"[^"\n]*"|'[^'\n]*')[ \t]*){32}""")
ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def encoding_of(data: bytes) -> str | None:
    import charset_normalizer  # slow to load, and presets do not need it

    # Among all encodings, a short file would mislead it. Its length is no hint of damage.
    matches = charset_normalizer.from_bytes(data, cp_isolation=ENCODINGS, threshold=10)
    names = [each.encoding for each in matches]
    best = names[0] if names else None
    # It may rate "Âµs" above "µs", but Windows-1252 text is never valid UTF-8 by chance.
    return "utf_8" if best == "cp1252" and "utf_8" in names else best


def decode(data: bytes) -> str:
    if (encoding := encoding_of(data)) is None:
        raise UnicodeError("it is neither UTF-8, UTF-16, UTF-32 nor Windows-1252")
    return data.decode(encoding).removeprefix("\ufeff")


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise SettingError(f"{path} is too large: settings take under {MAX_FILE_BYTES} bytes.")
        return decode(data).replace("\r\n", "\n").replace("\r", "\n")
    except OSError as error:
        raise SettingError(f"cannot read {path}: {error.strerror}.") from None
    except UnicodeError as error:
        raise SettingError(f"{path} is no text file: {error}.") from None


def read_file(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if DEEP_KEY.search(text):
        raise SettingError(f"{path} has a key of more than 32 parts: no setting has more than 4.")
    try:
        return folded(tomllib.loads(text), path)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise SettingError(f"{path} is not valid TOML: {error}.") from None


def folded(value: Any, path: Path) -> Any:
    """With every key in lower case. Tables that differ only in the case of their names are one."""
    if isinstance(value, list):
        return [folded(each, path) for each in value]
    if not isinstance(value, dict):
        return value
    table: dict[str, Any] = {}
    for key, each in value.items():
        merge(table, key.strip().lower(), folded(each, path), path)
    return table


def merge(table: dict[str, Any], key: str, value: Any, path: Path) -> None:
    if key not in table:
        table[key] = value
    elif isinstance(table[key], dict) and isinstance(value, dict):
        for inner, each in value.items():
            merge(table[key], inner, each, path)
    else:
        raise SettingError(f"{path} has {key} twice, in different letter case: keep one.")


def read_value(text: str) -> Any:
    """A TOML value, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text.strip()
