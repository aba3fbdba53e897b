"""The manual's examples, as they stand. Those of docs/python.md are in tests/api."""

import doctest
import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import signopt
import signopt.studies
from signopt._job.checking import check_job
from signopt._job.hamiltonian import build_model
from signopt._job.scan import variants_of
from tests.helpers import ROOT, SEED, assert_agrees, points_in

PAGES = [page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))] if "tutorial" not in page.name]
BARE_JOB = {"model": {"lattice": "maple-leaf", "size": [3, 3], "couplings": {"phi": 1, "theta": 1}}, "run": {}}


def blocks_of(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL)


def follow(page, folder, **names):
    """`names` says which file the block of each language is."""
    blocks = dict(listed := blocks_of(ROOT / "docs" / page))
    blocks["sh"] = "".join(text for language, text in listed if language == "sh")
    for language, name in names.items():
        (folder / name).write_text(blocks[language].replace("[run]", f"[run]\nseed = {SEED}"))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for line in (["bash", "-ec", blocks["sh"]], [sys.executable, "-c", blocks.get("python", "")]):
        subprocess.run(line, cwd=folder, env=environment, check=True, timeout=400)


def test_the_first_tutorial_runs_and_its_curve_is_right(tmp_path):
    follow("tutorial.md", tmp_path, csv="bonds.csv", toml="magnet.toml")
    assert all((tmp_path / f"magnet/report/{name}.png").exists() for name in ("susceptibility", "blocks"))
    for point, exact in zip(points_in(tmp_path / "magnet"), points_in(tmp_path / "magnet-exact"), strict=True):
        assert point["reliable"]
        assert_agrees(point["susceptibility"], exact["susceptibility"]["mean"], 0.004)


def test_the_second_tutorial_finds_its_couplings(tmp_path):
    follow("tutorial-fit.md", tmp_path, cif="chains.cif", csv="chi.csv", toml="chains.toml")
    fit = json.loads((tmp_path / "chains/fit.json").read_text())
    assert (fit["reliable"], "in another order" in fit["warnings"][0]) == (True, True)
    for name, value in {"J1": 60, "J2": 24, "g": 2.15, "impurities": 0.015}.items():
        assert_agrees(fit["parameters"][name], value, 0.03 * value)
    assert all((tmp_path / name).exists() for name in ("chains/fit.png", "best/report/lab.png"))


@pytest.mark.parametrize("page", [page for page in PAGES if "```toml" in page.read_text()], ids=lambda page: page.name)
def test_every_job_of_a_page_is_valid(page):
    for tree in (BARE_JOB | tomllib.loads(text) for language, text in blocks_of(page) if language == "toml"):
        if "tb2j" in tree["model"]:  # which needs a file
            continue
        for variant in variants_of(check_job(tree | {"run": {"temperatures": [1]} | tree["run"]}), print):
            assert build_model(variant.job.model).terms


@pytest.mark.parametrize(
    "name",
    ["Model", "spin_matrices", "simulate", "diagonalize", "expand", "optimize_basis", "fit_curves", "load", "Study"],
)
def test_the_examples_of_the_reference(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    documented, runner = getattr(signopt.studies if name == "Study" else signopt, name), doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(documented, globs={"np": np, "signopt": signopt}):
        runner.run(test)
    assert (runner.failures, runner.tries > 0) == (0, True)
