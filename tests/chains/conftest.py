import pytest

from chains import load


@pytest.fixture
def read(tmp_path):
    def run(content, name="p.csv", reader=load, **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(tmp_path / name, **options)

    return run
