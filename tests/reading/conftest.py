import warnings

import pytest

import noisynet_core as nc


@pytest.fixture(autouse=True)
def no_unexpected_warning(request):
    if not request.node.get_closest_marker("filterwarnings"):
        warnings.simplefilter("error", UserWarning)


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read a chain from a file with the given content."""
    path = tmp_path_factory.mktemp("chains") / "chain.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return nc.read_chain(path, **options)

    return read
