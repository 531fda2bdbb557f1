"""A run that the first release left unfinished can be resumed.

Each folder was written by that release, which was stopped after two iterations. The file beside
it has the run, and the scores that the release's unbroken run gave.
"""

import json
import shutil

import pytest

import semichart as sc
from semichart.testing.checks import answers
from tests.release.surface import HERE

RUNS = sorted(path.stem for path in (HERE / "checkpoints").glob("*.json"))
# A sampler goes on with other random numbers than the release would have drawn.
# Interpolation now treats the histories that start a sentence as padded.
INEXACT = {"adaptor", "adaptor-particles", "hmm-gibbs", "lda", "ngram"}


def resumed(name, folder, more_lines=()):
    run = json.loads((HERE / "checkpoints" / f"{name}.json").read_text(encoding="utf-8"))
    shutil.copytree(HERE / "checkpoints" / f"{name}.checkpoint", folder / "model.checkpoint")
    source = sc.Source.of_text("\n".join([*run["lines"], *more_lines]) + "\n", run["file"])
    model = sc.train(run["model"], source, output=folder / "model", resume=True, **run["options"])
    records = model.without_blanks(model.records(source, training=True))[:4]
    return answers(model, records)["scores"], run["scores"]


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_of_the_first_release_is_resumed(name, tmp_path):
    """If this is refused, a new option of the model lacks `since`."""
    scores, released = resumed(name, tmp_path)
    assert scores == pytest.approx(released, rel=0.5 if name in INEXACT else 1e-4, abs=1e-6)


def test_it_is_still_refused_with_other_data(tmp_path):
    with pytest.raises(sc.InputError, match="other data or options"):
        resumed("hmm-vb", tmp_path, ["run/V"])
