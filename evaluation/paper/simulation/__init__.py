"""The simulation study of Kim and Wang."""
