"""System files: a diagram or fault tree, with each block's model, data, priors and time unit."""

from os import PathLike
from pathlib import Path

from bayesram.app.systems.study import Study
from bayesram.errors import InputError
from bayesram.rbd.system import System


def read_system(
    path: str | PathLike[str],
    *,
    seed: int | None = None,
    draws: int | None = None,
    top: str | None = None,
) -> System:
    """Read a system file or an Open-PSA fault tree, and fit its blocks.

    Parameters
    ----------
    path : str or Path
        A TOML system file, or a fault tree that ends in ``.xml``.
    seed, draws : int, optional
        In place of the file's own, which are 0 and 1,000 a chain unless it says otherwise.
    top : str, optional
        The gate to take as a fault tree's top event.

    Examples
    --------
    >>> file = getfixture("tmp_path") / "pumps.toml"
    >>> _ = file.write_text('''
    ... version = 1
    ... diagram = "parallel(main, spare)"
    ... blocks.main = { law = "weibull", shape = 2, scale = 1000 }
    ... blocks.spare = 0.9
    ... ''')
    >>> round(br.reliability(br.read_system(file), 500).item(), 4)
    0.9779
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"the path is {path!r:.60}: give the name of a system file.")
    return Study(Path(path), seed=seed, draws=draws, top=top).system
