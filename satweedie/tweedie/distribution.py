"""Loss and derivatives of Tweedie cells with a log link, for 1 <= p < 2."""

import torch
from torch import Tensor

# exp(80) is still finite in float32.
MAX_EXPONENT = 80.0


class TweedieCells:
    """Observations `y` at linear predictors `eta = log(mu)`. All arguments broadcast."""

    def __init__(self, y: Tensor, eta: Tensor, power: Tensor, dispersion: Tensor) -> None:
        self.y, self.eta, self.power = y, eta, power
        # mu^(2-p) / phi needs no data; y mu^(1-p) / phi is zero wherever y is.
        self._dense = _exp((2 - power) * eta) / dispersion
        self._sparse = _exp((1 - power) * eta) * y / dispersion

    def loss(self) -> Tensor:
        """Return ( mu^(2-p) / (2-p) - y mu^(1-p) / (1-p) ) / phi, or its Poisson limit at p = 1."""
        factor = torch.where(self.power == 1, -self.eta, 1 / (self.power - 1))
        return self._dense / (2 - self.power) + self._sparse * factor

    def gradient(self) -> Tensor:
        """Return the loss's derivative in eta: minus the score."""
        return self._dense - self._sparse

    def curvature(self) -> Tensor:
        """Return the loss's second derivative in eta: the observed information."""
        return (2 - self.power) * self._dense + (self.power - 1) * self._sparse

    def information(self) -> Tensor:
        """Return the paper's weight: expected information where y > 0, observed where y = 0."""
        return torch.where(self.y > 0, self._dense, (2 - self.power) * self._dense)

    def loss_change(self, shift: Tensor) -> Tensor:
        """Return the loss at `eta + shift` less the loss at `eta`, free of cancellation."""
        two_minus_p, one_minus_p = 2 - self.power, 1 - self.power
        dense_change = self._dense * torch.expm1(two_minus_p * shift) / two_minus_p
        decay = torch.expm1((one_minus_p * shift).clamp(max=MAX_EXPONENT)) / one_minus_p
        return dense_change - self._sparse * torch.where(one_minus_p == 0, shift, decay)


def _exp(exponent: Tensor) -> Tensor:
    return exponent.clamp(-MAX_EXPONENT, MAX_EXPONENT).exp()
