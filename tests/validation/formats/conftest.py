import pytest

from validation import load_draws, load_instance


def _written(path, content):
    path.write_bytes(content.encode(errors="surrogatepass") if isinstance(content, str) else content)
    return path


@pytest.fixture
def load(tmp_path):
    return lambda content, **options: load_instance(_written(tmp_path / "instance", content), **options)


@pytest.fixture
def read(tmp_path):
    return lambda content, n=3, labels=None: load_draws(_written(tmp_path / "draws", content), n, labels)
