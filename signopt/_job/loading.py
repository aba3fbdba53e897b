"""From a job file and `--set` overrides to a checked job."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from signopt._errors import InputError
from signopt._job.schema import BasisSection, Job, ModelSection, RunSection, Section
from signopt._job.text import read_toml, suggest

BUILT_IN_JOB = Path(__file__).with_name("triangular-ladder.toml")
SECTIONS: dict[str, type[Section]] = {"model": ModelSection, "basis": BasisSection, "run": RunSection}
FILE_KEYS = [("basis", "file")]


def load_job(path: Path, overrides: Sequence[str] = ()) -> Job:
    tree = read_toml(path)
    for section, key in FILE_KEYS:  # beside the job file if it is there, else from the working directory
        name = tree[section].get(key) if isinstance(tree.get(section), dict) else None
        if isinstance(name, str) and (path.parent / name).exists():
            tree[section][key] = str(path.parent / name)
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise InputError(f"--set {override}: expected KEY=VALUE, such as run.seed=3")
        set_key(tree, key.strip(), _toml_value(text))
    return check_job(tree)


def _toml_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()  # the shell has taken a string's quotes


def set_key(tree: dict[str, Any], dotted_key: str, value: Any) -> None:
    *tables, last = dotted_key.split(".")
    for name in tables:
        tree = tree.setdefault(name, {})
        if not isinstance(tree, dict):
            raise InputError(f"cannot set {dotted_key}: {name} is not a table")
    tree[last] = value


def check_job(tree: dict[str, Any]) -> Job:
    try:
        return Job.model_validate(tree)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; of a union's complaints the deepest is the most useful.
        worst = max(error.errors(), key=lambda fault: (fault["type"] == "extra_forbidden", len(fault["loc"])))
        raise InputError(_describe(dict(worst))) from None


def _describe(fault: dict[str, Any]) -> str:
    place = fault["loc"]
    if fault["type"] == "extra_forbidden":
        return f"{'.'.join(map(str, place))}: unknown key; {_suggest_key(place)}"
    # Below a key, pydantic's location also names the member of a union that it tried.
    parts = [*place[:2], *(part for part in place[2:] if isinstance(part, int) or _is_key(part))]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".") or "job"
    if fault["type"] == "missing":
        return f"{key} is missing"
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}"
    message = "input should be a table" if fault["type"] == "model_type" else fault["msg"]
    return f"{key}: {message[0].lower()}{message[1:]} (got {fault['input']!r:.60})"


def _is_key(part: str) -> bool:
    return part not in ("str", "int", "float") and "[" not in part and not part.startswith("constrained-")


def _suggest_key(place: tuple[str, ...]) -> str:
    for name, section in SECTIONS.items():
        if place[-1] in section.model_fields:
            return f"it belongs in [{name}]"
    return suggest(place[-1], SECTIONS[place[0]].model_fields if len(place) > 1 else Job.model_fields)
