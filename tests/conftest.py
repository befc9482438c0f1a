import os

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
pytest.register_assert_rewrite("support")
