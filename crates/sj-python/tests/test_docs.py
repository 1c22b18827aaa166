"""The examples in the docs."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[3]


def test_the_examples_of_the_python_page_run(monkeypatch):
    monkeypatch.chdir(ROOT)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)
    assert examples
    exec("\n".join(examples), {})
