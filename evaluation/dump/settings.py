"""What every reader in a dump run shares."""

from pydantic import Field

from satweedie.toolkit import Settings


class DumpSettings(Settings):
    megabytes: float = Field(200, gt=0, description="The dump's least size, as uncompressed XML.")
    tokenizer: str | None = Field(
        None, description="As for `satweedie count`. Default: learned before the timing."
    )
    threads: int | None = Field(None, ge=1, description="Default: all cores.")
