"""The time for each operator, at more spins and lower temperatures. The star lattice, in its best bases."""

from pathlib import Path
from typing import cast

from benchmarks.jobs import STAR, launch, write_job
from benchmarks.other_codes import yardstick
from signopt._basis.layout import CONTENT, bases_from_tree
from signopt._frame.screen import Screen
from signopt._job.hamiltonian import build_model
from signopt._job.loading import load_job
from signopt._samplers.chain import Chain
from signopt._samplers.plain.sampler import PlainSampler
from signopt._samplers.sse.given_basis import carry_over
from signopt._samplers.sse.kernel import SseKernel
from signopt._samplers.traced.samplers import TracedSampler
from signopt._statistics.seeds import seed_sequence
from signopt._storage.documents import read_document

# Cells along each side, and the temperature. The first of each sampler is its reference.
CASES = {
    PlainSampler(): [([3, 3], 0.3), ([30, 30], 0.3), ([3, 3], 0.03), ([30, 30], 0.03)],
    TracedSampler(): [([3, 3], 0.3), ([9, 10], 0.3), ([3, 3], 0.03), ([9, 10], 0.03)],
}


def measure(folder: Path, seconds: float) -> None:
    job = write_job(folder, STAR, 'cluster = "trimer"', "temperatures = [0.3]")
    launch(job, command="optimize")
    bases, rows = bases_from_tree(read_document(folder / "out/basis.h5", CONTENT)), []
    speed = yardstick(folder, "chain", seconds / 3)[1]
    for sampler, cases in CASES.items():
        times = []
        for size, temperature in cases:
            spins = build_model(load_job(job, [f"model.size={size}"]).model)
            model = carry_over(getattr(bases, sampler.role), spins).apply(spins)
            chain = Chain(sampler.ensemble.usual(model, temperature), seed_sequence(1), 600)
            while chain.cpu_seconds < seconds / 3:
                chain.run(chain.bins.sweeps * 5 // 4 + 10)
            operators = chain.bins.total("operators") / chain.bins.sweeps
            times.append(1e9 * chain.cpu_seconds / chain.bins.total("operators"))
            figures = [temperature, times[-1], times[-1] / times[0], times[-1] / speed]
            memory = f"{cast(SseKernel, chain.kernel).compiled.string_bytes / operators:.0f}"
            rows.append(
                [sampler.name, str(len(spins.spins)), f"{operators:.0f}", *(f"{f:.3g}" for f in figures), memory]
            )
    Screen().table(
        ["sampler", "spins", "operators", "T", "ns/operator", "/ first", "/ yardstick", "string bytes"], rows
    )
