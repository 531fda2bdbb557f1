"""`python -m tests.release.generate [record|support]`; by default, both."""

import json
import sys
from pathlib import Path

import semichart as sc
from semichart.testing.checks import answers
from semichart.testing.trial import Trial
from tests.release.support import support_text
from tests.release.surface import HERE, ROOT, bundled_offers, surface

# Beside one sample of each kind of model, these have parts that the kind's first sample lacks.
FURTHER_SAMPLES = {
    "adaptor.v1-morphology": ("inflections.txt", {"grammar": "morphology", "iterations": 5}),
    "dependency.v1-relations": ("tiny-dependencies.conllu", {}),
}
MOST_LINES = 40


def opening_of(name):
    """Return the first lines of a bundled file, without a sentence that they would cut short."""
    text = "\n".join(sc.bundled(name).read_text("utf-8").split("\n")[:MOST_LINES])
    return sc.Source.of_text((text.rpartition("\n\n")[0] or text) + "\n", name)


def save_sample(path, data=None, options=None):
    """Save a small model, and beside it its training data and its answers on that."""
    trial = Trial(sc.installed().get("models", path.stem), data, options or {})
    trial.model.save(path)
    (source,) = trial.data
    expected = {"file": source.name, "lines": [line for _, line in source.lines()]}
    expected |= answers(trial.model, trial.records[:4])
    Path(f"{path}.json").write_text(json.dumps(expected, indent=1, ensure_ascii=False) + "\n")


def record():
    """Add to what is promised. Nothing already recorded is changed."""
    listing, models = HERE / "surface.txt", HERE / "models"
    known = set(listing.read_text().splitlines())
    listing.write_text("".join(f"{entry}\n" for entry in sorted(known | surface())))
    for kind in bundled_offers("models"):
        if not (models / f"{kind}.v1").exists():
            save_sample(models / f"{kind}.v1")
    for name, (file, options) in FURTHER_SAMPLES.items():
        if not (models / name).exists():
            save_sample(models / name, [opening_of(file)], options)


def support():
    (ROOT / "docs/support.md").write_text(support_text())


if __name__ == "__main__":
    for job in sys.argv[1:] or ["record", "support"]:
        {"record": record, "support": support}[job]()
