"""A reader of scalar GAMS models, since GAMS itself needs a licence. It is as strict about names as GAMS is."""

import operator
import re

import pyscipopt

SENSES = {"e": operator.eq, "l": operator.le, "g": operator.ge}
KINDS = {"BINARY": ("B", 0), "INTEGER": ("I", 0), "POSITIVE": ("C", 0), "": ("C", None)}


def read_gams(text):
    scip = pyscipopt.Model()
    code = "\n".join(line for line in text.splitlines() if not line.startswith(("*", "$")))
    declarations, solve = code.split("MODEL GAMS_MODEL /all/")
    names, equations, variables = [], set(), {}
    for statement in filter(None, map(str.strip, declarations.split(";"))):
        if match := re.fullmatch(r"EQUATIONS\s(.*)", statement, re.DOTALL):
            names += match[1].split()
            equations = set(names)
        elif match := re.fullmatch(r"(\w*) ?VARIABLES\s(.*)", statement, re.DOTALL):
            kind, lower = KINDS[match[1]]
            names += match[2].split()
            variables |= {name: scip.addVar(name, kind, lb=lower) for name in match[2].split()}
        elif match := re.fullmatch(r"(\w+)\.\.(.*)=([elg])=(.*)", statement, re.DOTALL):
            equations.remove(match[1])
            left, right = (eval(f"({side})", {"power": pow}, variables) for side in match.group(2, 4))
            scip.addCons(SENSES[match[3]](pyscipopt.Expr() + left - right, 0))
        else:
            name, field, value = re.fullmatch(r"(\w+)\.(lo|up|l) = (.*)", statement).groups()
            if field != "l":
                (scip.chgVarLb if field == "lo" else scip.chgVarUb)(variables[name], float(value))
    assert not equations
    assert len({name.lower() for name in names}) == len(names)
    assert all(re.fullmatch(r"[A-Za-z]\w{0,62}", name, re.ASCII) for name in names)
    scip.setObjective(variables[re.search(r"minimizing (\w+)", solve)[1]])
    return scip
