"""Taggers on real corpora, mostly on parts of them."""

import semichart as sc


def figures(metric, model, records, **options):
    gold = "\n".join(sentence.filled({}) for sentence, _ in records)
    pairs = zip(records, model.predict(records), strict=True)
    predicted = "\n".join(model.write(sentence, labels) for (sentence, _), labels in pairs)
    return sc.evaluate(metric, *map(sc.Source.of_text, (gold, predicted)), **options)


def test_the_default_hmm_tags_english(data):
    model = sc.train("hmm", data / "ud-ewt/train.conllu")
    assert figures("accuracy", model, model.records(data / "ud-ewt/dev.conllu"))["accuracy"] > 92.5


def test_a_crf_chunks_after_a_thousand_sentences(data):
    records = list(sc.read_sentences(sc.Source(data / "conll2000/train.txt")))
    model = sc.train("crf", records[:1000], iterations=25)
    assert figures("chunks", model, records[-500:])["f1"] > 89


def test_induced_states_resemble_parts_of_speech(data):
    records = list(sc.read_sentences(sc.Source(data / "conll2000/train.txt")))[:2000]
    model = sc.train("hmm", records, states=45, iterations=5)
    assert figures("many-to-one", model, records, label_column=2)["many-to-one"] > 58
