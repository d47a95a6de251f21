"""The command: `grammar` reads its arguments, and `execution` runs `demo`, `fit` or `run`."""

from bayesram.app.cli.grammar import main

__all__ = ["main"]
