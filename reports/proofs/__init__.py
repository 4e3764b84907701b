"""The proofs of the report's theorems, by the theorems' names."""

from reports.proofs import samplers, searches, stationarity
from reports.proofs.proof import Proof

PROOFS = {
    name.replace("_", "-"): value
    for module in (stationarity, samplers, searches)
    for name, value in vars(module).items()
    if isinstance(value, Proof)
}
