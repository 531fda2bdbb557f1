"""`python -m tests.release.generate [record|support]`; by default, both."""

import json
import sys
from pathlib import Path

import semichart as sc
from semichart.testing.checks import answers
from semichart.testing.trial import Trial
from tests.release.support import support_text
from tests.release.surface import HERE, ROOT, bundled_offers, surface


def trial_of(name):
    return Trial(sc.installed().get("models", name), None, {})


def record():
    """Add to what is promised. Nothing already recorded is changed."""
    listing = HERE / "surface.txt"
    known = set(listing.read_text().splitlines()) if listing.exists() else set()
    listing.write_text("".join(f"{entry}\n" for entry in sorted(known | surface())))
    (HERE / "models").mkdir(exist_ok=True)
    for name in bundled_offers("models"):
        path, trial = HERE / "models" / f"{name}.v1", trial_of(name)
        if not path.exists():
            trial.model.save(path)
            (source,) = trial.data
            expected = {"file": source.name, "lines": [line for _, line in source.lines()]}
            expected |= answers(trial.model, trial.records[:4])
            Path(f"{path}.json").write_text(
                json.dumps(expected, indent=1, ensure_ascii=False) + "\n"
            )


def support():
    (ROOT / "docs/support.md").write_text(support_text())


if __name__ == "__main__":
    for job in sys.argv[1:] or ["record", "support"]:
        {"record": record, "support": support}[job]()
