"""The size of the study."""

from pydantic import Field

from satweedie.toolkit import Settings


class SimulationSettings(Settings):
    words: int = Field(300, ge=3, le=5000, description="Rows and columns of each data set.")
    dim: int = Field(50, ge=1, le=1000, description="Of the true vectors and of the fit.")
    datasets: int = Field(1, ge=1, description="Independent data sets; the paper has 8.")
    vectors: str | None = Field(
        None, description="A GloVe file whose first vectors are the truth. Default: random ones."
    )
    max_iter: int = Field(25, ge=1, description="Most iterations of each method.")
    n_epoch: int = Field(10, ge=1, description="Inner steps of the paper's updates.")
    tol: float = Field(1e-4, ge=0, description="Stop below this relative change in loss.")
    ridge: float = Field(0, ge=0, description="The paper has none.")
    adam_rate: float = Field(0.01, gt=0, description="Adam's step size, which the paper omits.")
    seed: int = Field(0, ge=0, description="Of the first data set.")
    jobs: int | None = Field(None, ge=1, description="Fits at once, one core each. Default: all.")
