"""Where work runs: ranks, devices, threads and processes, and how it reports progress."""
