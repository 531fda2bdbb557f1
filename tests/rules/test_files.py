"""Programs in files, and programs that extend others."""

import pickle

import pytest

import semichart as sc

BASE = """\
given w[n]
item path[0 <= t <= n]
path[0] += 1
step: path[t+1] += path[t] * w[t]
goal += path[n]
"""


def total(program):
    return sc.Engine(program, backend="forest").total([{"w": [2, 3]}], sc.Real)[0]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "base.rules").write_text(BASE)
    return tmp_path


def written(path, text):
    path.write_text(text)
    return path


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("path[t+1] += path[t]", 12),
        ("replace step: path[t+1] += path[t] * w[t]^2", 36),
        ("replace goal += path[n] / 4", 1.5),
        ("remove rule step\npath[t+1] += 3 * path[t]", 9),
        ("let f = 2\nremove let f\nlet f = 3\ngoal += f", 9),
        ("replace given log w[n]", 148.4131591025766),
        ("let half = 0.5\nreplace goal += path[n] * half\nreplace let half = 1 / 3", 2),
    ],
)
def test_an_extension_adds_and_replaces(folder, more, expected):
    base = sc.Program(BASE)
    path = written(folder / "more.rules", f'extend "parts/base.rules"  # the chain\n{more}')
    assert total(base.extend(more)) == pytest.approx(expected)
    assert total(sc.Program.from_file(path)) == pytest.approx(expected)
    assert total(base) == pytest.approx(6)


def test_a_program_outlives_its_files(folder):
    path = written(folder / "more.rules", 'extend "parts/base.rules"\nreplace goal += path[1]')
    program = sc.Program.from_file(path)
    (folder / "parts" / "base.rules").unlink()
    path.unlink()
    assert total(sc.Program(program.text)) == total(pickle.loads(pickle.dumps(program))) == 2


def test_a_file_that_two_others_extend_counts_once(folder):
    written(folder / "parts" / "skip.rules", 'extend "base.rules"\npath[t+1] += path[t]')
    both = 'extend "parts/skip.rules"\nextend "parts/base.rules"\n'
    assert total(sc.Program.from_file(written(folder / "both.rules", both))) == pytest.approx(12)


def test_windows_line_ends_and_a_byte_order_mark(folder):
    (folder / "dos.rules").write_bytes(
        b'\xef\xbb\xbfextend "parts/base.rules"\r\n# caf\xc3\xa9\r\n'
    )
    assert total(sc.Program.from_file(folder / "dos.rules")) == pytest.approx(6)


@pytest.mark.parametrize(
    ("line", "place", "message"),
    [
        ("goal += pith[n]", "more.rules:2:9", "did you mean `path`"),
        ("replace given w[n, n]", "base.rules:4:30", "wrong number of indices"),
        ("replace stop: goal += path[n]", "more.rules:2:1", "no earlier rule named `stop`"),
        ("replace path[0] += 2", "more.rules:2:1", "more than one rule for `path`"),
        ("remove given w", "base.rules:2:6", "needs a range"),
        ("remove step", "more.rules:2:8", "as in `remove given score`"),
        ('extend "more.rules"', "more.rules:2:8", "would extend itself"),
        ('extend "missing.rules"', "more.rules:2:8", "cannot read .*missing.rules"),
        ("extend base.rules", "more.rules:2:1", 'extend "name.rules"'),
    ],
)
def test_a_fault_names_its_own_file(folder, line, place, message):
    with pytest.raises(sc.InputError, match=message) as caught:
        sc.Program.from_file(written(folder / "more.rules", f'extend "parts/base.rules"\n{line}'))
    assert caught.value.where.endswith(place)


def test_text_never_opens_a_file(folder):
    with pytest.raises(sc.RuleError, match="from_file"):
        sc.Program(f'extend "{folder}/parts/base.rules"')


def test_a_file_in_another_encoding(folder):
    (folder / "latin.rules").write_bytes(b"given w[n]\n# caf\xe9\n")
    with pytest.raises(sc.InputError, match=r"latin.rules:2: this is not UTF-8"):
        sc.Program.from_file(folder / "latin.rules")
