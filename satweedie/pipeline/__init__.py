"""The stages joined into whole jobs: the public functions behind the commands."""
