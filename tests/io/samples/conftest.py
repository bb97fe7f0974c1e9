import io

import numpy as np
import pytest


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data.csv"):
        if isinstance(content, np.ndarray):
            np.save(buffer := io.BytesIO(), content)
            content = buffer.getvalue()
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save
