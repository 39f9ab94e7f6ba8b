# SPDX-License-Identifier: GPL-3.0-or-later
"""UHD's arguments, its search and its errors. UHD is loaded by the first call that needs it."""

import ast
import contextlib
import importlib
import re
from collections.abc import Iterator, Sequence
from typing import Any

from ..errors import SettingError
from ..settings.kinds import checked_text

Arguments = dict[str, str]


def native_radio() -> Any:
    return importlib.import_module(".._radio", __package__)


def uhd_version() -> str:
    """Looks for no device."""
    from gnuradio import uhd

    return uhd.get_version_string()


def each_device(arguments: str | Sequence[str]) -> list[Arguments]:
    """From a list, from one that Companion has turned into text, or split at semicolons."""
    if isinstance(arguments, str) and arguments.lstrip().startswith("["):
        with contextlib.suppress(ValueError, SyntaxError):
            arguments = ast.literal_eval(arguments.strip())
    texts = arguments if isinstance(arguments, list | tuple) and arguments else [arguments]
    checked = [checked_text("the radio's arguments", text) for text in texts]
    return [parsed(each) for text in checked for each in text.strip("; ").split(";")]


def parsed(arguments: str) -> Arguments:
    pairs = [part.partition("=") for part in arguments.split(",") if part.strip()]
    if not pairs or not all(key.strip() and equals for key, equals, _ in pairs):
        raise SettingError(
            f"the radio's arguments, {arguments!r}, name no device: write them as type=b200, "
            "addr=192.168.10.2 or type=virtual,model=b210."
        )
    return {key.strip(): value.strip() for key, _, value in pairs}


def joined(arguments: Arguments) -> str:
    return ",".join(f"{key}={value}" for key, value in arguments.items())


def find(arguments: Arguments) -> Arguments:
    """What UHD's search says of the one device that answers."""
    # A group's keys end in the board's number.
    answers = [
        {re.sub("0$", "", key): value for key, value in each.items()}
        for each in native_radio().find_devices(joined(arguments))
    ]
    # A device answers once on each of its links.
    devices = {each.get("serial") or joined(each): each for each in reversed(answers)}
    if not devices:
        raise SettingError(
            f"no USRP answers to {joined(arguments)}: look for it with uhd_find_devices. "
            "A B210 shows only after uhd_images_downloader has run, and with the right to "
            "use its USB port. Or rehearse with type=virtual,model=b210."
        )
    if len(devices) > 1:
        raise SettingError(
            f"{len(devices)} USRPs answer to {joined(arguments)}: add serial= one of "
            f"{', '.join(sorted(devices))}."
        )
    return answers[0]


def plain_words(error: object) -> str:
    """UHD's text, without the names of its exception classes."""
    return re.sub(r"^(\w+Error: )+", "", " ".join(str(error).split()))


@contextlib.contextmanager
def uhd_errors(name: str) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise SettingError(f"UHD refuses {name}: {plain_words(error)}") from None
