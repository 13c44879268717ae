"""The longest files go first, so that short ones fill the end and no worker waits."""

LONGEST = (
    "tests/training/",
    "tests/test_experiments.py",
    "tests/cli/",
    "tests/test_docs.py",
    "tests/integrations/",
    "tests/config/",
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.nodeid.startswith(LONGEST))
