"""Where a solve's log goes, and what it says of the options."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TextIO

from pyomo_steep.display.log import Log
from pyomo_steep.formats.faults import logger
from pyomo_steep.modelling.plugin import standing_in
from pyomo_steep.modelling.plugin.config import highs_options
from pyomo_steep.task.settings import Settings


@contextmanager
def opened_log(config: Any, *also: TextIO) -> Iterator[Log]:
    given = highs_options(config)
    shown = given.get("output_flag", True) and given.get("log_to_console", True)
    streams = [*(config.tee if shown and config.tee else ()), *also]
    with ExitStack() as stack:
        if config.logfile:
            # HiGHS adds to its file, and scripts count on that to keep the logs of a sweep.
            mode = "a" if given.get("log_file") == config.logfile else "w"
            streams.append(stack.enter_context(open(config.logfile, mode, encoding="utf-8")))
        yield stack.enter_context(Log(streams, config.rel_gap, followed=len(streams) > len(also)))


def tell_of_idle_options(log: Log, config: Any, settings: Settings) -> None:
    given = highs_options(config)
    for sentence in standing_in.without_effect(given, settings.passed):
        log.note(sentence)
    # Whoever waits for a file must hear of it even without a log.
    if names := standing_in.files_asked_for(given):
        logger.warning(
            f"steep_ascent ignores {', '.join(names)}: it reads and writes no such file."
        )
