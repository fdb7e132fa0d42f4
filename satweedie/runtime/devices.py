"""Choosing where torch computes."""

import importlib
import logging
import os
import re
import shutil
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

from satweedie.errors import SatweedieError, first_line, quoted

if TYPE_CHECKING:
    import torch

log = logging.getLogger(__name__)

_NEEDS_ANOTHER_BUILD = "no kernel image", "ARCH_MISMATCH", "invalid device function"
# CUDA and cuBLAS report their own allocations, which torch's allocator does not see.
_OUT_OF_MEMORY = "CUDA error: out of memory", "_STATUS_ALLOC_FAILED"
_BELOW_BFLOAT16 = re.compile(r"SSE41|AVX|AVX2\w*|AVX512_CORE(_VNNI)?", re.IGNORECASE)


def choose_device(name: str, local_rank: int = 0) -> "torch.device":
    """Return the named device, after testing it. `auto` is a GPU if one works, or else the CPU."""
    import torch

    may_fall_back = name == "auto"
    if name in ("auto", "cuda") and torch.cuda.is_available():
        name = f"cuda:{local_rank % torch.cuda.device_count()}"
    elif may_fall_back:
        name = "cpu"
    try:
        # torch finds a GPU that its build has no code for, and fails only when it computes there.
        ones = torch.ones(2, 2, dtype=torch.float64, device=name)
        (ones @ ones).sum().item()
    except Exception as error:  # Each backend has errors of its own.
        cause = f"({first_line(error)})"
        if any(sign in str(error) for sign in _NEEDS_ANOTHER_BUILD):
            cause += ", and needs a build of torch that supports this GPU"
        if not may_fall_back:
            raise SatweedieError(
                f"--device {quoted(name)} is not usable here {cause}; try --device cpu"
            ) from error
        log.warning("%s is not usable here %s; computing on the CPU", name, cause)
        name = "cpu"
    return torch.device(name)


def free_bytes(device: "torch.device") -> int:
    """Return the free memory of a GPU, and 0 for a device that has none of its own."""
    import torch

    return torch.cuda.mem_get_info(device)[0] if device.type == "cuda" else 0


@cache
def import_torch_meanwhile() -> None:
    """Start importing torch in a thread, so that its seconds pass during other work."""
    if "torch" not in sys.modules:
        threading.Thread(target=importlib.import_module, args=["torch"]).start()


def may_have_a_gpu() -> bool:
    """Tell whether there may be a GPU, without importing torch (seconds, and hundreds of MB)."""
    return "torch" in sys.modules or any(map(shutil.which, ("nvidia-smi", "rocm-smi")))


@contextmanager
def explaining_a_full_device() -> Iterator[None]:
    """Turn a GPU's out-of-memory error into one that says what to do."""
    import torch

    try:
        yield
    except (RuntimeError, SatweedieError) as error:
        # An inner handler may have blamed a checkpoint, or another rank.
        cause = error.__cause__ if isinstance(error, SatweedieError) else error
        if isinstance(cause, torch.OutOfMemoryError) or any(
            s in str(cause) for s in _OUT_OF_MEMORY
        ):
            raise SatweedieError(
                "the device ran out of memory; lower --dim, or stop other programs that use it"
            ) from cause
        raise


def processor_features() -> set[str]:
    """Return the processor's instruction-set features, as LLVM names them."""
    from llvmlite.binding import get_host_cpu_features

    try:
        return {name for name, is_there in get_host_cpu_features().items() if is_there}
    except RuntimeError:  # LLVM cannot list them on every platform.
        return set()


def has_fast_int16() -> bool:
    """Tell whether one instruction multiplies pairs of int16 and adds them, as on any x86."""
    return "sse2" in processor_features()


def has_bfloat16() -> bool:
    """Tell whether torch multiplies bfloat16 natively. Emulated, it is slower than float32."""
    import torch

    # torch leaves these products to oneDNN, whose own test also passes where it emulates them.
    ceiling = os.environ.get("ONEDNN_MAX_CPU_ISA") or os.environ.get("DNNL_MAX_CPU_ISA", "")
    return bool(
        "avx512bf16" in processor_features()
        and not _BELOW_BFLOAT16.fullmatch(ceiling)
        and torch.backends.mkldnn.is_available()
        and torch.backends.mkldnn.enabled
        and torch.ops.mkldnn._is_mkldnn_bf16_supported()
    )


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def join_torch() -> None:
    """Make a new thread obey torch's thread limit. Until it asks, its products take every core."""
    import torch

    torch.get_num_threads()
