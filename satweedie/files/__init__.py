"""Reading and writing files safely: decoding, limits, locks and atomic output."""
