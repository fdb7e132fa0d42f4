"""Raw text to vectors, timed beside other trainers."""
