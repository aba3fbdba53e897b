"""From the bins of a point's chains to the point."""

from collections.abc import Sequence

from signopt._analysis.point import analyse, unsigned_estimates
from signopt._estimate import Estimate
from signopt._frame.results import empty_point
from signopt._frame.session import Session
from signopt._montecarlo.turns import Progress
from signopt._points import Point
from signopt._samplers.protocol import Setup


def sampled_point(session: Session, setup: Setup, chains: Sequence[Progress]) -> Point:
    bins, signed, wanted = [chain.bins for chain in chains], setup.estimators(session.problem), session.problem.results
    unsigned = {
        result.path: signed.pop(result.path) for result in wanted if result.is_unsigned and result.path in signed
    }
    analysis = analyse(bins, signed, min(chain.thermalization for chain in chains), setup.is_sign_free)
    measured = analysis.results | unsigned_estimates(bins, unsigned)

    point = empty_point(session, setup.temperature, setup.label, setup.sampler)
    point.results = {(name,): measured[(name,)] for name in ("sign", "energy", "specific_heat")}
    for result in wanted:
        is_fixed_by_symmetry = not result.quantities
        fallback = Estimate.of(result.formula(setup.temperature), 0) if is_fixed_by_symmetry else Estimate()
        point.results[result.path] = measured.get(result.path, fallback)
    point.warnings = analysis.warnings
    point.chains, point.sweeps = len(chains), sum(own.sweeps for own in bins)
    point.cpu_seconds = sum(chain.cpu_seconds for chain in chains)
    point.details = {"autocorrelation_time": analysis.autocorrelation_time}
    return point
