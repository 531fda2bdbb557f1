"""The layers' rules."""

from pathlib import Path

from semichart import Program


def _read(name: str) -> Program:
    return Program.from_file(Path(__file__).with_name("rules") / f"{name}.rules")


CHAIN = _read("chain")
VARYING_CHAIN = _read("varying_chain")
SEMI_MARKOV = _read("semi_markov")
SPANS = _read("spans")
SIBLINGS = _read("siblings")
DENSE_PCFG = _read("pcfg")
LOW_RANK_PCFG = _read("low_rank_pcfg")
CTC_PATHS = _read("ctc")
TRANSDUCER = _read("transducer")
MONOTONE = _read("monotone")
WARPING = _read("warping")
