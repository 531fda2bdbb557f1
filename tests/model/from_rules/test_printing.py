import pytest

import semichart as sc
from tests.model.from_rules.support import UNIGRAM, train

TREES = """
input word[n]: Word
param leaf[-> Word] | join[->]
item span[0 <= i < k <= n]
leaf: span[i, i+1] += leaf[word[i]]
join: span[i, k] += join * span[i, i+1] * span[i+1, k]
goal += span[0, n]
"""


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        (UNIGRAM, "upto[0] next:upto[1] next:upto[2]"),
        (TREES, "(join:span[0,2] (leaf:span[0,1]) (leaf:span[1,2]))"),
        (UNIGRAM + 'print next "{t+1}={word[t]} "', "1=a 2=new"),
        (UNIGRAM + 'print next "{word[t]} {1}"  # backwards', "new a"),
        (UNIGRAM + 'print upto "#{t}"\nprint next "\\"{{"', '#0"{"{'),
        (TREES + 'print leaf "{word[i]}"\nprint join "<{2} {1}>"', "<new a>"),
        (TREES + 'print span[a, b] "[{word[a:b]}]"', "[a][new][a new]"),
    ],
)
def test_templates(rules, expected):
    assert train(rules, ["a b"], iterations=0).predict(["a new"]) == [expected]


def test_a_long_chain_needs_no_recursion():
    model = train(UNIGRAM + 'print next "{word[t]}"', ["a b"], iterations=0)
    assert model.predict(["a b " * 1500]) == ["ab" * 1500]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('print nex "x"', "no rule or item is named `nex`"),
        ('print next "{2}"', "no child 2"),
        ('print next "{u}"', "`u` is no variable"),
        ('print next "{emit[t]}"', "`emit` is no input"),
        ('print next "{t.real}"', "cannot print"),
        ('print next "{t"', "no partner"),
        ('print next "\\n"', "one line"),
        ('print upto[a, b] "x"', "has 1 indices"),
        ("print next {t}", "write it like"),
        ('print next "{word[t-1]}"', "no entry -1"),
    ],
)
def test_a_faulty_template_is_located(line, message):
    with pytest.raises(sc.InputError, match=f"<rules>:8: .*{message}"):
        train(UNIGRAM + line, ["a b"], iterations=0).predict(["a"])
