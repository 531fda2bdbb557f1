import pytest

import semichart as sc

SAMPLE = "bundled:parallel.txt"


@pytest.fixture
def model():
    return sc.train("align", SAMPLE)


def links(model, line, **options):
    return str(model.predict([line], **options)[0])


def test_new_words_align_by_spelling_and_by_prefix(model):
    assert links(model, "Zorro Quebec ||| Québec Zorro") == "0-1 1-0"
    inflected = "blackish kitchens ||| cuisines noirâtres"
    assert "1-0" in links(model, inflected)
    assert "1-0" not in links(sc.train("align", SAMPLE, prefixes=(0,)), inflected)


def test_best_paths_can_replace_posteriors(model):
    line = "a red car arrives . ||| une voiture rouge arrive ."
    assert links(model, line, decode="viterbi") == links(model, line) == "0-0 1-2 2-1 3-3 4-4"


def test_symmetrised_links_lie_between_intersection_and_union(model):
    def found(method):
        model.symmetrise = method
        return {(n, link) for n, each in enumerate(model.predict(SAMPLE)) for link in each}

    least, most = found("intersection"), found("union")
    assert least == found("forward") & found("reverse")
    assert least < most == found("forward") | found("reverse")
    assert least <= found("posterior") <= most
    assert least < found("grow-diag-final-and") <= most


def test_known_links_are_kept_and_learnt_from(model):
    line = "the cat sleeps . ||| le chat dort . ||| 1-2 1-3 2-1"
    assert links(model, line) == "0-0 1-2 1-3 2-1"
    model.constrained = False
    assert links(model, line) == "0-0 1-1 2-2 3-3"
    taught = sc.train("align", ["a b ||| x y ||| 0-1 1-0"] * 20)
    assert links(taught, "a b ||| x y") == "0-1 1-0"


def test_a_pair_is_aligned_the_same_in_any_company(model):
    records = model.records(SAMPLE)
    together = model.predict(records)
    assert together[:10] == [model.predict([record])[0] for record in records[:10]]


def test_training_goes_on_from_a_saved_model(model):
    line = "red car ||| voiture rouge"
    further = sc.train("align", [line], init=model, iterations=1)
    assert [curve["label"] for curve in further.history] == ["HMM"]
    assert links(further, line) == "0-1 1-0" != links(sc.train("align", [line]), line)


def test_a_thousand_words_a_side_are_aligned_by_default(model):
    words = [f"{number}" for number in range(1000)]
    with pytest.warns(sc.SemichartWarning, match="does not know"):
        (found,) = model.predict([(words, words)])
    assert found.links == tuple((n, n) for n in range(1000))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "vb"}, "no estimator"),
        ({"prefixes": (-1,)}, "--prefixes"),
        ({"max_length": 0}, "--max-length"),
    ],
)
def test_what_it_cannot_do_is_refused(options, message):
    with pytest.raises(sc.SemichartError, match=message):
        sc.train("align", SAMPLE, **options)
