"""Whether a fit's settings suit its devices and ranks. It is asked before any work starts."""

from satweedie.errors import SatweedieError
from satweedie.runtime.devices import choose_device
from satweedie.runtime.ranks import Cluster
from satweedie.settings.stages import FitSettings

# The fused loops lose digits to cancellation between p = 1 and this.
_LEAST_FUSED_POWER = 1.01


def check_hardware(settings: FitSettings, cluster: Cluster) -> None:
    if settings.solver == "paper" and cluster.size > 1:
        raise SatweedieError("--solver paper updates one row after another and cannot use ranks")
    # Nothing below can fail for these, and torch need not take up memory during the count.
    if cluster.size == 1 and settings.device in ("auto", "cpu") and settings.precision == "auto":
        return
    device = choose_device(settings.device, cluster.local_rank)
    cluster.use_device(device)
    if settings.power != "held-out":
        can_fuse(settings, device.type, None if settings.power == "table" else settings.power or 1)


def can_fuse(settings: FitSettings, device_type: str, power: float | None) -> bool:
    """Whether the compiled loops apply. `power` is None if p or phi varies from cell to cell."""
    suitable = power is not None and (power == 1 or power >= _LEAST_FUSED_POWER)
    fusable = suitable and device_type == "cpu" and settings.solver == "cg"
    if settings.precision == "bfloat16" and not fusable:
        raise SatweedieError("--precision bfloat16 needs --solver cg on a CPU, with one p and phi")
    return fusable
