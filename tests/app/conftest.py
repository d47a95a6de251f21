"""Writing a system file, and reading it back."""

import pytest

import bayesram as br


@pytest.fixture
def write(tmp_path):
    def written(text, name="system.toml"):
        (tmp_path / name).write_text(f"version = 1\n{text}" if name.endswith("toml") else text)
        return tmp_path / name

    return written


@pytest.fixture
def read(write):
    return lambda text, **options: br.read_system(write(text), **options)
