"""Files of groups in the formats of solvers: DIMACS CNF and hMETIS."""

import re

import numpy as np

from .._notices import notify
from .._sets.groups import GroupList
from .._sets.sums import runs
from .contents import Request, declared_size, numbered, places_from_one, values_of


def read_cnf(request: Request, text: str) -> GroupList:
    """A clause ends at its 0, on whichever line. SATLIB ends its files with a % and a further 0."""
    head, _, body = re.sub(r"(?m)^[ \t]*c.*$", "", text).strip().partition("\n")
    words = head.split()
    if len(words) != 4 or words[:2] != ["p", "cnf"] or not words[3].isdecimal():
        raise ValueError("it must begin with 'p cnf VARIABLES CLAUSES'; weighted and quantified formulas are not read")
    size = declared_size(words[2])
    try:
        literals = np.array(list(map(int, body.partition("%")[0].split())), dtype=np.int64)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"a literal is not a whole number ({error!s:.90})") from None
    if len(wrong := literals[(literals > size) | (literals < -size)]):
        raise ValueError(f"it has the literal {wrong[0]}, but declares {size} variables")
    count = int((literals == 0).sum()) + bool(literals[-1:].any())
    if count != int(words[3][:15]):
        notify(f"{request.path} declares {int(words[3][:15]):,} clauses, but holds {count:,}")
    clauses = np.cumsum(literals == 0)[literals != 0]
    literals = literals[literals != 0]
    keys = np.unique((clauses * (size + 1) + abs(literals)) * 2 + (literals > 0)) // 2
    true = np.zeros(count, dtype=bool)
    true[np.delete(keys, runs(keys)) // (size + 1)] = True
    if true.any():
        notify(
            f"{request.path}: {true.sum():,} clause(s) with a variable and its negation are always true, and left out"
        )
    sizes = np.bincount(clauses, minlength=count)[~true]
    literals = literals[~true[clauses]]
    signs = {"sign": np.sign(literals).astype(float)}
    names = (np.flatnonzero(~true) + 1).tolist()
    return GroupList(numbered(size), sizes, abs(literals) - 1, member_data=signs, names=names)


def read_hmetis(request: Request, text: str) -> GroupList:
    """The counts of groups and nodes, and a format; a line for each group; and perhaps one for each node's weight.

    In the formats 1 and 11 a group's line begins with its weight. In 10 and 11 the nodes have weights.
    """
    head, *rows = [line.split() for line in text.split("\n") if line.strip()[:1] not in ("", "%")] or [[]]
    if len(head) not in (2, 3) or head[2:] not in ([], ["0"], ["1"], ["10"], ["11"]):
        raise ValueError("it must begin with the counts of groups and of nodes, and perhaps the format 1, 10 or 11")
    count = declared_size(head[0])
    size = declared_size(head[1])
    node_weights = head[2:] in (["10"], ["11"])
    if len(rows) != count + size * node_weights:
        raise ValueError(f"its first line calls for {count + size * node_weights:,} more, but there are {len(rows):,}")
    groups = rows[:count]
    group_data = {}
    if head[2:] in (["1"], ["11"]):
        group_data[request.bare_quantity] = values_of("a weight", [group[0] for group in groups])
        groups = [group[1:] for group in groups]
    if node_weights:
        notify(f"{request.path}: the weights of nodes are not used")
    members = places_from_one([node for group in groups for node in group], size)
    return GroupList(numbered(size), np.array([len(group) for group in groups], dtype=np.int64), members, group_data)
