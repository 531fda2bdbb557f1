import pytest

import semichart as sc

TREEBANK = "bundled:tiny-treebank.mrg"
SETTINGS = {
    "latent-pcfg": {"cycles": 2, "grammars": 2},
    "lexical-pcfg": {},
    "reranker": {"cycles": 1, "grammars": 1, "folds": 3, "min_sentences": 1, "iterations": 5},
}


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    """Each parser's model file, trained on the bundled treebank."""
    folder = tmp_path_factory.mktemp("parsers")
    for name, options in SETTINGS.items():
        sc.train(name, TREEBANK, output=folder / name, **options)
    return {name: folder / name for name in SETTINGS}


@pytest.fixture(params=SETTINGS)
def name(request):
    return request.param


@pytest.fixture
def file(files, name):
    return files[name]
