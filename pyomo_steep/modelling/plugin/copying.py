"""The options of a solver that is copied or pickled."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Mapping
from typing import Any

from pyomo.common.config import ConfigDict

# The values of these options stand for something outside the solver.
_HANDLES = ("tee", "client", "timer")


def plain_config(config: ConfigDict) -> dict[str, Any]:
    """Return the values alone, as a pickled ``ConfigDict`` loses the functions that check them."""
    values = {name: config[name] for name in config}
    values["solver_options"] = dict(config.solver_options.items())
    # Pyomo turns tee=True into the stream, which cannot be pickled.
    if values["tee"]:
        values["tee"] = [True if stream is sys.stdout else stream for stream in values["tee"]]
    return values


def config_of(template: ConfigDict, values: Mapping[str, Any]) -> ConfigDict:
    config = template()
    for name, value in values.items():
        config[name] = value
    return config


def shared_handles(*layers: Mapping[str, Any]) -> Iterator[Any]:
    """Yield the streams, clients and timers among the options: even a deep copy shares them."""
    for options in layers:
        for name in _HANDLES:
            value = options.get(name)
            yield from value if isinstance(value, list | tuple) else [value]
