"""Columns that would change the answer, and that we cannot count. A table with one is refused, not misread."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from mpec.formats.columns import NO, YES, plain_name


class Rule(NamedTuple):
    names: str
    """A pattern for the column's plain name."""
    harmless: str
    """A pattern for the cells, in lower case, that change nothing."""
    cause: str
    minds_gaps: bool = False
    """Whether an empty cell may mean no."""


_ZERO = r"0([.,]0*)?"
_ONE = r"1([.,]0*)?"
_NO = "|".join([*map(re.escape, NO), _ZERO])
_YES = "|".join([*map(re.escape, YES), _ONE])
_SHUT = "closed|blocked|disabled|gesperrt|geschlossen|ferm[eé]e?|cerrad[ao]|chius[ao]"

DELAY_FUNCTIONS = [
    Rule(
        r"(vdf|vdfunc|function|func|(vdf|delay|volume_delay|cost|link_cost|performance|link_performance|impedance"
        r"|congestion|latency)_(function|func|fn|form|model)|vdf_(type|name|kind|id|no|code))(_type|_name)?\d*",
        r"(standard[ _-])?bpr([ _-]function)?",
        "only BPR's delay function is read from such columns; give another as a piecewise or polynomial latency",
    ),
    Rule(r"(.*_)?(conical|akcelik|akçelik|davidson|inrets|spiess)(_.*)?", _ZERO, "that delay function is not modelled"),
]
_TWO_WAY = "name a column oneway, with true or false, to say which rows stand for two links"
_CLOSED = "delete the rows of closed links"
_CAR = r"(private_|passenger_)?(cars?|autos?|automobiles?|motor_?(car|vehicle)s?|pkw|sov|driv(e|ing|able|eable))"
_NOT_CAR = r"(bus|bike|bicycle|cycle|walk|foot|ped|pedestrian|transit|tram|rail|truck|hov)(e?s)?"
_NO_CARS = "it may close a link to cars; delete such rows, or list each link's users in a column allowed_uses"
ACCESS = [
    Rule(
        rf"((is|allows?|can|open_to|for)_)?{_CAR}(_?(allowed|access|ok|permitted))?",
        rf"(?!({_NO}|private)$).*",
        _NO_CARS,
    ),
    Rule(rf"(allows?|open_to)_{_CAR}|{_CAR}_?(allowed|permitted)", _YES, _NO_CARS, minds_gaps=True),
    Rule(rf"(is_)?({_NOT_CAR}_?only|no_{_CAR}|{_CAR}_?(free|ban|banned|prohibited)|closed_to_{_CAR})", _NO, _NO_CARS),
    Rule(r"access", rf"(?!({_NO}|private|closed)$).*", _NO_CARS),
]
LINKS = [
    *DELAY_FUNCTIONS,
    Rule(r"dir|direction|directions|dir_flag", r"(?!(-1|0|2|both.*|two.*|bi.*|b|tf|ba)([.,]0*)?$).*", _TWO_WAY),
    Rule(rf"(is_)?({_SHUT})", _NO, _CLOSED),
    Rule(r"(is_)?(open|active|enabled|usable|passable)|in_service", _YES, _CLOSED, minds_gaps=True),
    Rule(r"status", r"(?!(inactive|off|0)$).*", _CLOSED),
    Rule(r".*", rf"(?!({_SHUT})$).*", _CLOSED),
    Rule(r"pre_?load|(background|fixed)_(flow|volume|traffic)", _ZERO, "flow that takes no route is not modelled"),
    Rule(r"cap(acity)?_(factor|multiplier|scale)", _ONE, "multiply the capacities by it"),
    *ACCESS,
]
PIPES = [
    *(rule for rule in LINKS if rule not in ACCESS),
    Rule(r"(is_)?one_?way|check_valve", _NO, "a pipe carries flow either way"),
]
_EACH_WAY = "TNTP has a row for each way"
TNTP_LINKS = [*LINKS, Rule(r"(is_)?one_?way", _YES, _EACH_WAY), Rule(r"(is_)?(two_?way|bidirectional)", _NO, _EACH_WAY)]
TRIPS = [
    Rule(r"pce|pcu|(demand|expansion)_factor|factor|multiplier", _ONE, "multiply the demands by it"),
    Rule(r"(.*_)?elasticity", _ZERO, "elastic demand is not modelled"),
]
PIPE_NODES = [Rule(r"(.*_)?(demand|supply|injection)|load", _ZERO, "potential has one source and one sink")]


def objection(name: object, cells: Iterable[object], rules: Iterable[Rule]) -> str | None:
    """Why a column that is not read cannot be left out, if it cannot. An empty cell is given as ""."""
    fitting = [rule for rule in rules if re.fullmatch(rule.names, plain_name(name))]
    for cell in dict.fromkeys(cells) if fitting else ():
        for rule in fitting:
            if (cell != "" or rule.minds_gaps) and not re.fullmatch(rule.harmless, str(cell).casefold()):
                found = "an empty cell" if cell == "" else f"{cell!r:.40}"
                remedy = f"--column ignore={name!s:.40} leaves it out"
                return f"the column {name!r:.40} has {found}, which would change the answer: {rule.cause}. {remedy}"
    return None
