"""Kim and Wang's Algorithm 1 and its update rules."""
