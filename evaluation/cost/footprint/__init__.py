"""The time, memory and disk that counting takes."""
