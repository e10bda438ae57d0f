import pytest

from spectrod_processing.formats import read_file


@pytest.fixture
def save(tmp_path):
    def save(content, name="file.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, name="file.txt": read_file(save(content, name))
