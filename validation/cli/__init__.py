"""The `pspin` command. Heavy imports wait until a command runs, so that help comes at once."""

from .run import main

__all__ = ["main"]
