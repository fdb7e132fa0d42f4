"""Checks, made before any work starts, that a fit's settings suit its devices and ranks."""

from satweedie.errors import SatweedieError
from satweedie.fit.variance import PowerRange
from satweedie.runtime.devices import choose_device, may_have_a_gpu
from satweedie.runtime.ranks import Cluster
from satweedie.settings.stages import FitSettings
from satweedie.tweedie.dispersion import POWER_RANGE

# The fused loops lose digits to cancellation between p = 1 and this.
_LEAST_FUSED_POWER = 1.01
# Folding in sees p as float32 holds it.
_ROUNDING = 1e-6


def check_hardware(settings: FitSettings, cluster: Cluster) -> FitSettings:
    """Raise an error if the settings cannot run on these devices and ranks, or return them.

    If it had to try the device, they come back as from `with_usable_device`.
    """
    if settings.solver == "paper" and cluster.size > 1:
        raise SatweedieError(
            "--solver paper updates one row after another; run it without torchrun"
        )
    # Nothing below can fail for these, and torch need not take up memory during the count.
    on_cpu = settings.device == "cpu" or (settings.device == "auto" and not may_have_a_gpu())
    if cluster.size == 1 and on_cpu and settings.precision == "auto":
        return settings
    settings = with_usable_device(settings, cluster)
    device = choose_device(settings.device, cluster.local_rank)
    cluster.use_device(device)
    if settings.power != "held-out":
        power = settings.power or 1
        can_fuse(settings, device.type, POWER_RANGE if power == "table" else (power, power))
    return settings


def with_usable_device(settings: FitSettings, cluster: Cluster) -> FitSettings:
    """Return the settings, with the device `auto` made the CPU unless every rank's GPU works.

    Ranks cannot mix the two, which divide a sweep differently.
    """
    if settings.device != "auto":
        return settings
    on_gpu = cluster.gather(choose_device("auto", cluster.local_rank).type != "cpu")
    return settings if all(on_gpu) else settings.model_copy(update={"device": "cpu"})


def fuses(decided: FitSettings, device_type: str, powers: PowerRange) -> bool:
    """Return whether a fit will use the compiled loops of fit/fast/fused.py in place of torch."""
    return decided.precision != "float64" and can_fuse(decided, device_type, powers)


def can_fuse(settings: FitSettings, device_type: str, powers: PowerRange) -> bool:
    """Return whether the compiled loops could be used, at some precision.

    Raises an error if the settings ask for a precision that needs them, and they cannot.
    """
    suitable = powers[1] == 1 or powers[0] >= _LEAST_FUSED_POWER - _ROUNDING
    fusable = suitable and device_type == "cpu" and settings.has_fast_solver
    if settings.has_16_bit_products and not fusable:
        raise SatweedieError(
            f"--precision {settings.precision} needs --solver fast on a CPU, "
            f"with p = 1 or every p at least {_LEAST_FUSED_POWER}"
        )
    return fusable
