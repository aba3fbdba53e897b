"""From a job file and `--set` overrides to a checked job."""

import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from signopt._errors import InputError
from signopt._job.checking import check_job
from signopt._job.schema import Job
from signopt._job.settings import Setting, apply_settings
from signopt._job.text import read_toml, spelt_as_in
from signopt._retry import patiently

BUILT_IN_JOB = Path(__file__).with_name("triangular-ladder.toml")
FILE_KEYS = [("basis", "file"), ("model", "bonds"), ("model", "cif"), ("model", "tb2j")]


def load_job(path: Path, overrides: Sequence[str] = (), warn: Callable[[str], None] = print) -> Job:
    tree = read_toml(path)
    for section, key in FILE_KEYS:
        _place_beside(path.parent, tree.get(spelt_as_in(section, tree)), key)
    fit = tree.get(spelt_as_in("fit", tree))
    curves = fit.get(spelt_as_in("data", fit)) if isinstance(fit, dict) else None
    for curve in curves if isinstance(curves, list) else [curves]:
        _place_beside(path.parent, curve, "file")
    apply_settings(tree, map(_setting, overrides), warn)
    return check_job(tree, warn, path.parent)


def _place_beside(folder: Path, table: Any, key: str) -> None:
    if isinstance(table, dict) and (key := spelt_as_in(key, table)) in table:
        table[key] = beside(folder, table[key])


@patiently
def beside(folder: Path, name: Any) -> Any:
    """A file is taken from the job's folder if it is there, and else from the working directory."""
    return str(folder / name) if isinstance(name, str) and "\0" not in name and (folder / name).exists() else name


def _setting(override: str) -> Setting:
    key, equals, text = override.partition("=")
    if not equals:
        raise InputError(f"--set {override}: expected KEY=VALUE, such as run.seed=3")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), text.strip()  # the shell has taken a string's quotes
