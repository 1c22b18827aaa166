import sys

import pytest
from servers import serving

# Spark needs Hadoop's own programs for Windows.
collect_ignore = ["test_spark.py", "test_spark_steps.py"] if sys.platform == "win32" else []


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with serving() as site:
        yield site
