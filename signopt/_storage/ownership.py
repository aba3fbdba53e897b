"""Every stored plan and chain says what it belongs to, so that one copied in from another job is noticed."""

from dataclasses import dataclass
from pathlib import Path

from signopt._errors import InputError
from signopt._trees import Tree


@dataclass(frozen=True)
class Owner:
    hamiltonian: str  # its digest
    temperature: float
    first_format: int  # of the folder

    def stamp(self) -> Tree:
        return {"hamiltonian": self.hamiltonian, "temperature": self.temperature}

    def check(self, path: Path, tree: Tree) -> None:
        """Files of format 1 have no stamp. They are trusted only in a folder that was begun in that format."""
        if tree["format"] == 1:
            if self.first_format > 1:
                raise InputError(f"{path} is older than the job in its folder, so it belongs to another; move it away")
        elif tree["hamiltonian"] != self.hamiltonian:
            raise InputError(
                f"{path} belongs to another Hamiltonian (its digest is {tree['hamiltonian']}, and this job's is "
                f"{self.hamiltonian}); move it away"
            )
        elif tree["temperature"] != self.temperature:
            raise InputError(f"{path} belongs to T = {tree['temperature']:g}, not {self.temperature:g}; move it away")
