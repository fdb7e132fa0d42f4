"""Reports for a browser, which a comparison and the benchmarks write."""
