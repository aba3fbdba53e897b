import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from signopt._errors import InputError
from signopt._job.checking import SECTIONS, check_job
from signopt._job.clusterings import clusterings_for
from signopt._job.hamiltonian import build_model
from signopt._job.loading import BUILT_IN_JOB, load_job
from signopt._job.settings import apply_settings
from signopt._samplers.registry import samplers_wanted
from tests.helpers import command, write_job


def check(job):
    samplers_wanted(job.run.sampler)
    clusterings_for(build_model(job.model), job.basis.cluster)


def own_cell(bonds):
    return f"model={{size=[3],couplings={{J=1}},cell={{vectors=[[2]],positions=[[0],[1]],bonds={bonds}}}}}"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("run.sweps=5", "run.sweps: unknown key; did you mean sweeps?"),
        ("model.seed=5", "model.seed: unknown key; it belongs in [run]"),
        ("modle.spin=1", "modle: unknown key; did you mean model?"),
        ("run.temperatures=[1,-1]", "run.temperatures[1]: input should be greater than 0 (got -1)"),
        ("run.temperatures=[nan]", "run.temperatures[0]: input should be a finite number"),
        ("run.temperatures=[]", "run.temperatures: "),
        ("run.temperatures=[1,1.0]", "1 is listed twice"),
        ("run.sweeps=2.5", "run.sweeps: input should be a valid integer"),
        ("run.sweeps=true", "run.sweeps: input should be a valid integer"),
        ("run.sweeps=3;run.chains=4", "3 sweeps cannot be shared among 4 chains"),
        ("run.shift=0", "run.shift: input should be greater than or equal to 0.01"),
        ("run.walltime=23:50", "run.walltime: '23:50' is not a duration"),
        ("run.sampler=fast", "run.sampler: unknown sampler 'fast'; choose from auto, plain"),
        ("model.lattice=maple_leaf", "did you mean maple-leaf?"),
        ("model.size=[3,3]", "model.size: this lattice takes 1 number(s), not 2"),
        ("model.size=[1]", "a bond joins a spin to itself"),
        ("model.size=[99999999]", "more than 1000000 spins"),
        ("model.couplings.J11=2", "model.couplings.J11: unknown coupling; did you mean J1?"),
        ("model.couplings.J1=strong", "model.couplings.J1 = 'strong': strong is no parameter"),
        ("model.couplings={J1=0,J2=0}", "every coupling is zero"),
        ("model.spin=0.7", "model.spin: a spin is 0.5, 1, 1.5"),
        ("model.bonds=[[0,1,1]]", "give either lattice or bonds"),
        ("model={lattice='maple-leaf',size=[2,2],couplings={theta=1,Jd=1}}", "give both theta and phi"),
        ("model={bonds=[[1,2,1],[2,3,1]]}", "no bond names spin 0"),
        ("model={bonds=[[0,1,1],[1,1,1]]}", "model.bonds[1] joins spin 1 to itself"),
        ("model={bonds=[[0,1]]}", "model.bonds[0]: a bond is [i, j, J]"),
        ("model={lattice='square',supercell=[[1,2],[2,4]]}", "supercell: its vectors are not linearly independent"),
        ("model={lattice='square',supercell=[[1,2]]}", "this lattice takes 2 vector(s) of 2 number(s)"),
        (own_cell("[[0,2,[0],'J']]"), "model.cell.bonds[0]: there is no site 2"),
        (own_cell("[[0,1,[0,1],'J']]"), "model.cell.bonds[0]: an offset takes 1 number(s)"),
        (own_cell("[[1,1,[0],'J']]"), "model.cell.bonds[0] joins site 1 to itself"),
        (own_cell("[[0,1,[1],'J'],[1,0,[-1],'J']]"), "model.cell.bonds[1] repeats a bond"),
        (own_cell("[[0,1,[0],'J']],clusters={pair=[[0]]}"), "must list each site of the cell once"),
        ("basis.cluster=trimer", "basis.cluster: this model has no 'trimer'"),
        ("basis.cluster=[[0,1],[1,2]]", "spin 1 is listed twice"),
        ("basis.cluster=[[0,24]]", "there is no spin 24"),
        ("basis.cluster=[[0,-1]]", "basis.cluster[0][1]: input should be greater than or equal to 0"),
        ("basis.cluster=[[0,1]]", "spin 2 is in no cluster"),
        ("model.size=[3];basis.cluster=[[0,1,2,3,4],[5]]", "32 states, and the limit is 16"),
        ("basis.kind=eigen;basis.file=a.h5", "give either kind or file"),
        ("run=3", "run: input should be a table"),
        ("run.sweeps", "expected KEY=VALUE"),
        ("run.temperatures.x=1", "temperatures is not a table"),
    ],
)
def test_a_mistake_is_named(overrides, message):
    with pytest.raises(InputError) as error:
        check(load_job(BUILT_IN_JOB, overrides.split(";")))
    assert message in str(error.value)


VALUES = st.recursive(
    st.integers(-2, 6) | st.floats() | st.booleans() | st.sampled_from(["dimer", "chain", "1h", "", "J1"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["J1", "x"]), inner, max_size=2),
    max_leaves=6,
)


@pytest.mark.parametrize("key", [f"{name}.{key}" for name, section in SECTIONS.items() for key in section.model_fields])
@given(value=VALUES)
def test_any_value_is_taken_or_refused_in_one_line(key, value):
    tree = {"model": {"lattice": "chain", "size": [6]}, "run": {"temperatures": [1]}}
    apply_settings(tree, [(key, value)], print)
    try:
        check(check_job(tree))
        lines = [key]
    except InputError as error:
        lines = str(error).splitlines()
    assert len(lines) == 1
    assert key.split(".")[0] in lines[0]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("23:50:00", 85800), ('"23:50:00"', 85800), ("2-01:00:00", 176400), ("1h30m", 5400), ("2s", 2), ("1.5", 1.5)],
)
def test_durations(text, seconds):
    assert load_job(BUILT_IN_JOB, [f"run.walltime={text}"]).run.walltime == seconds


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_a_job_file_as_editors_save_it(tmp_path, encoding, newline):
    path = tmp_path / "job.toml"
    path.write_text("# N\N{LATIN SMALL LETTER E WITH ACUTE}el\n" + BUILT_IN_JOB.read_text(), encoding, newline=newline)
    assert load_job(path) == load_job(BUILT_IN_JOB)


@pytest.mark.parametrize("arguments", [["--set", "run.sweeps=[red]"], ["missing.toml"], ["--outt", "x"]])
def test_a_refusal_is_one_line_and_status_2_on_any_number_of_ranks(tmp_path, arguments):
    result = command("run", *arguments, ranks=2, cwd=tmp_path)
    assert result.returncode == 2
    assert result.stderr.count("error: ") == 1
    assert "Traceback" not in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("arguments", [["--help"], ["job.toml", "--set", "run.x=1"], ["job.toml"], ["--dry-run"]])
def test_pytorch_is_not_imported_without_a_search(tmp_path, arguments):
    write_job(tmp_path / "job.toml", sweeps=100, sampler="auto")
    line = [sys.executable, "-X", "importtime", "-m", "signopt.run", *arguments]
    imports = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True).stderr
    assert "signopt._cli.launch" in imports
    assert "torch" not in imports


def test_keys_and_names_may_have_any_letter_case():
    typed = load_job(BUILT_IN_JOB, ["Run.Seed=3", "MODEL.lattice=Triangular-Ladder", "run.sampler=Plain"])
    assert typed == load_job(BUILT_IN_JOB, ["run.seed=3", "run.sampler=plain"])


@pytest.mark.parametrize(
    ("name", "message"),
    [("Gammap", "did you mean Gamma or Gamma_prime?"), ("Gamma'", "needs quotes"), ("\u0393", "needs quotes")],
)
def test_other_spellings_of_gamma_prime_lead_to_the_right_one(tmp_path, name, message):
    model = f'model = {{ lattice = "kitaev", size = [2, 2], couplings = {{ K = -1, {name} = 0.1 }} }}'
    (tmp_path / "job.toml").write_text(f"{model}\nrun.temperatures = [1]", encoding="utf-8")
    with pytest.raises(InputError, match=re.escape(message)):
        check(load_job(tmp_path / "job.toml"))
