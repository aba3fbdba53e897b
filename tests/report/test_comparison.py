from signopt._frame.screen import Screen
from signopt._report.comparison import compare
from signopt._report.sources import Source
from tests.helpers import DIMER_EIGEN, SMALL_LADDER, diagonalize, expand, sample


def compared(capsys, *folders):
    compare([Source.read(folder, print) for folder in folders], Screen())
    return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]


def test_it_says_down_to_where_solvers_agree(tmp_path, capsys):
    diagonalize(tmp_path / "exact", SMALL_LADDER, DIMER_EIGEN, temperatures={"start": 0.4, "stop": 3, "count": 30})
    sample(tmp_path / "run", SMALL_LADDER, DIMER_EIGEN, temperatures=[2, 1, 0.5], sweeps=20_000, sampler="plain")
    assert "E 3 from T = 2 down to 0.5 -" in compared(capsys, tmp_path / "run", tmp_path / "exact")


def test_it_says_where_a_small_ring_leaves_the_infinite_chain(tmp_path, capsys):
    ring, temperatures = {"lattice": "chain", "size": [10]}, [100, 50, 1, 0.6]
    diagonalize(tmp_path / "exact", ring, {"kind": "computational"}, temperatures=temperatures)
    expand(tmp_path / "nlce", ring, temperatures, order=12, expansion="site")
    lines = compared(capsys, tmp_path / "nlce", tmp_path / "exact")
    assert any(line.startswith("E 4 from T = 100 down to 50 at 2; most at") for line in lines)
    assert "Their sizes differ" in lines[-1]


def test_other_models_are_not_compared(tmp_path, capsys):
    for field in (0, 1):
        diagonalize(tmp_path / str(field), SMALL_LADDER | {"field": field}, DIMER_EIGEN, temperatures=[1])
    assert compared(capsys, tmp_path / "0", tmp_path / "1")[0].startswith("No two of these folders")
