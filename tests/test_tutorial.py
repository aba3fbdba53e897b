import os
import re
import subprocess
import sys
from pathlib import Path

from tests.helpers import ROOT, SEED, assert_agrees, points_in


def test_the_tutorial_runs_and_its_curve_is_right(tmp_path):
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL))
    (tmp_path / "bonds.csv").write_text(blocks["csv"])
    (tmp_path / "magnet.toml").write_text(blocks["toml"].replace("[run]", f"[run]\nseed = {SEED}"))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for line in (["bash", "-ec", blocks["sh"]], [sys.executable, "-c", blocks["python"]]):
        subprocess.run(line, cwd=tmp_path, env=environment, check=True, timeout=400)
    assert (tmp_path / "magnet/report/susceptibility.png").exists()
    for point, exact in zip(points_in(tmp_path / "magnet"), points_in(tmp_path / "magnet-exact"), strict=True):
        assert point["reliable"]
        assert_agrees(point["susceptibility"], exact["susceptibility"]["mean"], 0.004)
