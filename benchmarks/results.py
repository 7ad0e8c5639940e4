"""A file that keeps measurements from one run to the next, as a line of JSON for each."""

import json
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any

from benchmarks.records import Exchange, Job, Measurement


class Results:
    """Lines are only ever added, and the last one for a job counts."""

    def __init__(self, path: Path, afresh: Collection[str] = ()) -> None:
        """Read the file, or create it. What it holds of the solvers in ``afresh`` is not used."""
        self.path = path
        self._kept: dict[str, Measurement] = {}
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1):
            try:
                record = json.loads(line)
                if record["job"]["solver"] not in afresh:
                    self._kept[_key(record["job"])] = _measurement(record["measurement"])
            except (ValueError, KeyError, TypeError):
                raise ValueError(f"line {number} of {path} is not a measurement") from None

    def get(self, job: Job) -> Measurement | None:
        return self._kept.get(_key(_described(job)))

    def add(self, job: Job, done: Measurement) -> None:
        line = json.dumps({"job": _described(job), "measurement": asdict(done)})
        with self.path.open("a", encoding="utf-8") as file:
            file.write(line + "\n")


def _described(job: Job) -> dict[str, Any]:
    """Leave out what cannot change the measurement: the corpus's place and the options' order."""
    fields = asdict(job) | {"options": dict(job.options)}
    del fields["case"]["corpus"]
    return fields


def _key(described: dict[str, Any]) -> str:
    return json.dumps(described, sort_keys=True)


def _measurement(fields: dict[str, Any]) -> Measurement:
    """Pass over figures that a file holds but that are no longer measured."""
    known = fields.keys() & vars(Measurement()).keys()
    done = Measurement(**{name: fields[name] for name in known})
    done.exchanges = [Exchange(**exchange) for exchange in fields["exchanges"]]
    done.first = fields["first"] and _measurement(fields["first"])
    return done
