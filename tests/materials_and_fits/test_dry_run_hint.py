"""The commands that have no --dry-run."""

from tests.helpers import command


def test_the_command_that_checks_a_job_is_named():
    result = command("nlce", "job.toml", "--dry-run")
    assert (result.returncode, "python -m signopt.run JOB.toml --dry-run" in result.stderr) == (2, True)
