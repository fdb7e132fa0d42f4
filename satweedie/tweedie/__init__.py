"""The Tweedie distribution, apart from any solver."""
