import pytest

import pvlab


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file, and read its curves."""

    def write_and_read(content, name="cell.txt", **settings):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return pvlab.read_curves(path, **settings)

    return write_and_read
