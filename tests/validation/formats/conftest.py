import pytest

from pspin.validation import load_draws, load_instance


def _written(path, content):
    path.write_bytes(content.encode(errors="surrogatepass") if isinstance(content, str) else content)
    return path


@pytest.fixture
def load(tmp_path):
    """Loads text or bytes as an instance file."""

    def load(content, **options):
        return load_instance(_written(tmp_path / "instance", content), **options)

    return load


@pytest.fixture
def read(tmp_path):
    """Loads text or bytes as a file of draws."""

    def read(content, n=3, labels=None, **options):
        return load_draws(_written(tmp_path / "draws", content), n, labels, **options)

    return read
