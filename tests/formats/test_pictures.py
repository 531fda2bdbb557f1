from pathlib import Path
from xml.etree import ElementTree

import pytest

import semichart as sc
from semichart import pictures

WORDS = ["<script>&\"'", "Donaudampfschifffahrtsgesellschaft", "猫がいる"]


def texts(svg):
    return [
        each.text for each in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    ]


def forest():
    built = sc.Forest(WORDS[0])
    built.add(WORDS[0], WORDS[1:])
    built.add(WORDS[1])
    built.add(WORDS[2])
    return built


@pytest.mark.parametrize(
    "svg",
    [
        sc.Tree("S", [sc.Tree("A", WORDS[:2]), WORDS[2]])._repr_svg_(),
        pictures.arcs(WORDS, [2, 0, 2]),
        pictures.grid(WORDS[:1], WORDS[1:], [(0, 1)]),
        pictures.bars({WORDS[0]: [(WORDS[1], 1.0), (WORDS[2], 0.0)]}),
        pictures.curves({word: [1.0, float("-inf"), 2.0] for word in WORDS}),
        forest()._repr_svg_(),
    ],
    ids=["tree", "arcs", "grid", "bars", "curves", "forest"],
)
def test_words_stay_text(svg):
    assert set(WORDS) <= set(texts(svg))


def test_the_command(toy, cli):
    cli("train", "toy", "text", "-o", "model", "--iterations", 2)
    assert {"b", "a", "c", "0", "1"} == set(
        texts(cli("draw", "trellis", "model", "text", "--example", 2).out)
    )
    assert "alpha[0; 1]" in texts(cli("draw", "forest", "model", "text").out)
    assert "iteration" in texts(cli("draw", "curve", "model").out)
    Path("tree").write_text("(S (A a) b)")
    cli("draw", "tree", "tree", "-o", "tree.png")
    assert Path("tree.png").read_bytes().startswith(b"\x89PNG")
    Path("links").write_text("0-1\n0-9\n")
    assert "b" in texts(cli("draw", "alignment", "links", "text", "text").out)
    assert (
        "links:2" in cli("draw", "alignment", "links", "text", "text", "--example", 2, status=1).err
    )


def test_what_the_pictures_tell_apart(toy, cli):
    assert "nsubj" in texts(cli("draw", "arcs", "bundled:tiny-dependencies.conllu").out)
    Path("links").write_text("0-0 1?1")
    grid = cli("draw", "alignment", "links", "text", "text").out
    assert grid.count('opacity="1.000"') == grid.count('opacity="0.300"') == 1
    forest = cli("draw", "forest", "english", "bundled:english-sentences.txt").out
    assert "[0] " in texts(forest)[-1]


def test_a_failed_parse_keeps_its_number(cli):
    parsed, treebank = "(A a)\n\n(B b)\n", "(A\n a)\n\n(B\n b)\n"
    assert "b" in texts(cli("draw", "tree", "-", "--example", 3, stdin=parsed).out)
    assert "has no tree" in cli("draw", "tree", "-", "--example", 2, stdin=parsed, status=1).err
    assert "b" in texts(cli("draw", "tree", "-", "--example", 2, stdin=treebank).out)
