"""The usual names of columns, and how a user's name for one is looked up."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from torch_anomedge.errors import InputError
from torch_anomedge.readers.choices import Column
from torch_anomedge.readers.quoting import listed, shown
from torch_anomedge.readers.table import Table, unnamed
from torch_anomedge.runtime.phrases import unknown_name

ENDS = (
    ("source", "target"), ("source", "destination"), ("source", "dest"), ("src", "dst"), ("src", "dest"),
    ("src", "tgt"), ("src", "trg"), ("src", "target"), ("from", "to"), ("origin", "destination"),
    ("origin", "dest"), ("sender", "receiver"), ("sender", "recipient"), ("follower", "followee"),
    ("follower", "followed"), ("citing", "cited"), ("parent", "child"), ("head", "tail"), ("ego", "alter"),
    ("subject", "object"), ("start", "end"), ("u", "v"), ("i", "j"), ("row", "col"),
    ("orig", "dest"), ("payer", "payee"), ("buyer", "seller"), ("caller", "callee"), ("debtor", "creditor"),
    ("orig", "resp"),
)  # fmt: skip
#: The words by which the names of two columns say that they are the two sides of one thing.
SIDES = {
    pair[::way]
    for pair in (*ENDS, ("1", "2"), ("0", "1"), ("a", "b"), ("l", "r"), ("left", "right"), ("x", "y"))
    for way in (1, -1)
}
IDS = ("id", "nodeid", "node", "vertex", "vertexid", "name", "nodename", "key", "userid", "user", "label")
WEIGHTS = ("weight", "weights", "edgeweight", "rweight", "eweight")
#: Taken for the weight only if their values could be weights.
LIKELY_WEIGHTS = ("w", "wt", "strength", "value", "count", "frequency", "freq", "intensity")
TRUTHS = ("edgeanomalous", "anomalous", "isanomalous", "anomaly", "isanomaly", "truth", "groundtruth")
ROW_NUMBERS = ("", "unnamed0", "index", "idx", "row", "rowid", "id", "edge", "edgeid", "no", "nr")
TIMES = ("time", "timestamp", "date", "datetime", "year", "ts")
#: Whole numbers under a name that ends in one of these stand for categories, and have no order.
CODES = {
    "id", "code", "zip", "zipcode", "postcode", "class", "category", "type", "group", "community", "cluster",
    "department", "dept", "team", "region", "state", "country", "club", "party", "phone",
    "suid", "postal", "plz", "tel", "telephone", "telefon", "mobile", "fax",
    "block", "faction", "partition", "module", "modularity", "cat", "sector", "industry", "topic", "genre",
    "comm", "color", "colour", "gt", "membership", "conference", "office", "dorm", "major",
    "bank", "branch", "city",
}  # fmt: skip
PEOPLE = {
    "user", "customer", "client", "buyer", "member", "student", "author", "patient", "reviewer", "employee",
    "person", "actor",
}  # fmt: skip
THINGS = {
    "item", "product", "sku", "movie", "book", "song", "article", "paper", "course", "merchant", "resource",
    "role", "group", "project", "store", "business", "device", "page", "post", "event", "file", "app",
}  # fmt: skip
AMOUNTS = {"amount", "amt", "price", "value", "total", "cost", "fee", "sum", "bytes", "quantity", "qty"}
#: Columns that sort the rows, and columns that comment on them.
SORTS = {"type", "kind", "category", "status", "currency", "method", "protocol", "proto", "relation"}
REMARKS = {"description", "desc", "details", "memo", "note", "notes", "comment", "reference", "narrative"}
KEYS = {"id", "key", "ref", "reference", "no", "nr", "uuid", "guid", "hash", "index", "idx", "suid", "serial"}
FOOTER = re.compile(
    r"(?i)^(grand )?(totals?|totaa?le?|sum(me|ma|a)?|somme|gesamt\w*|ergebnis|итого|[合总][计計])\b"
    r"|\b\d+ (rows?|records?)\b|^(generated|exported|source:)"
)
#: How many of a table's columns are searched by their values, where no name says which is meant.
SEARCHED_COLUMNS = 50

_MEASURES = {
    *AMOUNTS, *WEIGHTS, *TIMES, "count", "score", "rating", "rank", "balance", "duration", "size", "length",
    "age", "distance", "port", "packets", "pkts",
}  # fmt: skip
_PARTIES = {*PEOPLE, *THINGS, "node", "account", "acct", "ip", *(w for pair in ENDS for w in pair if w[3:])}
_MORE_CODES = {"port", "sport", "dport", "mcc", "status", "protocol", "proto", "channel", "currency", "sku"}
# `userid` and `pmid` are ids, but not `paid` or `bid`.
_ID = re.compile(r"(?!.*(pa|^b|ac|lip|flu|liqu|val|gr|^m|vo)id$).*id|identifier")
_ANSWERS = {
    *TRUTHS, "label", "labels", "class", "split", "mask", "fraud", "fraudulent", "attack", "malicious",
    "suspicious", "laundering", "illicit", "sar", "alert", "outlier", "spam", "fake", "bad", "wrong", "fault",
    "flag", "flagged", "verdict", "chargeback", "correct", "gt",
}  # fmt: skip
# These begin the names of many things but ends, such as `start_position`.
_VAGUE = {"start", "head", "u", "i", "row"}
_NOT_IDS = {*TIMES, "at", "type", "label", "port", "lat", "lon", "lng", "latitude", "longitude", "x", "y"}
# A unit in brackets, and what Neo4j puts around a column's name or role.
_ASIDES = re.compile(r"(?<=.)\([^()]*\)$|:(int|long|float|double|string)$|^.*:(?=(start_|end_)?id(\(|$))")
_SUPERIOR = re.compile(r"(line)?(manager|supervisor|boss|parent|reportsto)(id|name|email)?")
_FILLER = re.compile(r"node|vertex|user|account|index|name|id")


def plain(name: object) -> str:
    """A column's name without case, spaces, punctuation, unit and type.

    >>> plain(" Source_ID"), plain("Weight (kg)"), plain("age:int"), plain("personId:ID(Person)")
    ('sourceid', 'weight', 'age', 'id')
    """
    text = unicodedata.normalize("NFKC", str(name or "")).casefold()
    return re.sub(r"[\W_]", "", _ASIDES.sub("", text.strip()))


def words(name: str) -> list[str]:
    """
    >>> words("homeZip_code")
    ['home', 'zip', 'code']
    """
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def stem(name: str) -> str:
    """What a column of ids is the ids of.

    >>> stem("userId"), stem("Resource_ID"), stem("paid")
    ('user', 'resource', 'paid')
    """
    parts = words(name)
    return " ".join(parts[:-1] if parts[1:] and parts[-1] in ("id", "key", "code", "no", "name") else parts)


def names_superior(name: object) -> bool:
    """Whether a column of this name holds the node above, in a table with a row for each node of a tree."""
    return bool(_SUPERIOR.fullmatch(plain(name)))


def names_ids(parts: Sequence[str]) -> bool:
    """Whether a name of these `words` is that of ids, or of those who take part in a row."""
    last = parts[-1:] if parts[-1:] not in (["name"], ["num"], ["number"], ["no"]) else parts[-2:-1]
    return any(map(_ID.fullmatch, parts)) or bool(_PARTIES.intersection(last))


def names_group(parts: Sequence[str]) -> bool:
    return bool(
        (CODES - {"id", "code", "phone", "tel", "mobile"}).intersection(stem(" ".join(parts)).split()[-1:])
    )


def names_measure(parts: Sequence[str]) -> bool:
    return bool(_MEASURES.intersection(parts[-1:]) or (AMOUNTS.intersection(parts) and not names_ids(parts)))


def names_codes(parts: Sequence[str]) -> bool:
    """
    >>> [names_codes(words(name)) for name in ("dept_no", "Organism ID A", "group_size", "id_count")]
    [True, True, False, False]
    """
    last = [word for word in parts if word[1:] and not word.isdigit()][-1:]
    identifies = (
        any(map(_ID.fullmatch, parts))
        or (last == ["number"] and len(parts) > 1)
        or last in (["account"], ["acct"])
    )
    return bool({*CODES, *KEYS, *_MORE_CODES}.intersection(last)) or (identifies and not names_measure(parts))


def names_answer(name: str) -> bool:
    """Whether a column of this name may hold the answer, which no check may see."""
    return bool(_ANSWERS.intersection(words(name))) or plain(name).removeprefix("is") in {
        *_ANSWERS,
        "y",
        "target",
    }


def person_and_thing(one: Sequence[str], two: Sequence[str]) -> bool:
    nouns = [{word.removesuffix("id") for word in parts} for parts in (one, two)]
    return sorted((bool(noun & PEOPLE), bool(noun & THINGS)) for noun in nouns) == [
        (False, True),
        (True, False),
    ]


def opposed(one: Sequence[str], two: Sequence[str]) -> bool:
    """Whether the names have opposite words for the ends, as `src_user` and `dst_host` do."""
    return any((a, b) in SIDES and a[1:] and {a, b}.isdisjoint(_VAGUE) for a in one for b in two)


def contrast(one: str, two: str) -> tuple[str, str] | None:
    """The only word in which two names differ. A name that the header repeats counts as numbered.

    >>> contrast("id.orig_h", "id.resp_h"), contrast("gene1", "gene2"), contrast("Account", "Account_5")
    (('orig', 'resp'), ('1', '2'), ('1', '2'))
    """
    first, second = (words(re.sub(r"(\d+)", r" \1 ", name)) for name in (one, two))
    if first == second[:-1] and second[-1].isdigit():
        return "1", "2"
    differ = [(a, b) for a, b in zip(first, second, strict=False) if a != b]
    alike = (
        len(first) == len(second) > 1 and len(differ) == 1 and first[0] not in ("column", "col", "unnamed")
    )
    return differ[0] if alike else None


def first_named(columns: Iterable[str], usual: Sequence[str]) -> str | None:
    found = {plain(column): column for column in reversed(list(columns))}
    return next((found[name] for name in usual if name in found), None)


def meant_name(names: Collection[str], typed: object) -> str | None:
    """The name of a column, a sheet or a matrix as the user typed it, or else in any case and spacing."""
    if str(typed) in names:
        return str(typed)
    return first_named(names, [plain(typed)]) if plain(typed) else None


def usual_ends(columns: Sequence[str]) -> tuple[str, str] | None:
    """The columns whose names say nothing but which end they are."""
    names = {plain(column): column for column in reversed(columns)}
    # `source_id` goes before `source_name`, and plain `source` before both.
    ordered = sorted(names, key=lambda name: (_FILLER.sub("", name) != name, not name.endswith("id")))
    bare = {_FILLER.sub("", name): names[name] for name in reversed(ordered)}
    for source, target in ENDS:
        # A plain `start` and `end` are more often times.
        if source in bare and target in bare and bare[source].casefold() != "start":
            return bare[source], bare[target]
    return None


def named_ends(columns: Sequence[str]) -> tuple[str, str] | None:
    """The source and target columns, if their names say which they are.

    >>> named_ends(["when", "ToNodeId", "FromNodeId"]), named_ends(["n", "gene_a", "gene_b"])
    (('FromNodeId', 'ToNodeId'), ('gene_a', 'gene_b'))
    """
    if usual := usual_ends(columns):
        return usual
    names = {plain(column): column for column in reversed(columns)}
    for name in reversed(names):
        for one, two in ("12", "ab"):
            twin = name[:-1] + two
            paired = len(name) > 2 and name.endswith(one) and twin in names and name[:-1] != "column"
            # Further down a table, `score_1` and `score_2` are more likely values than ends.
            if paired and (columns.index(names[name]) < 2 or _FILLER.search(name)):
                return names[name], names[twin]
    return _affixed_ends(columns)


def _affixed_ends(columns: Sequence[str]) -> tuple[str, str] | None:
    """Two names that differ in one word, which says the end.

    >>> _affixed_ends(["start_time", "end_time", "src_ip", "dst_ip"])
    ('src_ip', 'dst_ip')
    """
    names = {tuple(words(column)): column for column in sorted(columns, key=lambda c: plain(c)[-2:] != "id")}
    for parts, column in names.items():
        for source, target in ENDS:
            if source in _VAGUE and parts[-1:] not in (("id",), ("name",)):
                continue
            twin = tuple(target if word == source else word for word in parts)
            if len(parts) > 1 and twin != parts and twin in names and not _NOT_IDS.intersection(parts):
                return column, names[twin]
    return None


def has_column(table: Table, choice: Column) -> bool:
    try:
        look_up(table, choice, "")
    except InputError:
        return False
    return True


def look_up(table: Table, choice: Column, setting: str) -> str:
    """The column that the user means by a name, in any case, or by a position counted from 1."""
    columns = table.frame.columns
    if found := meant_name(columns, choice):
        return found
    if str(choice).isdecimal():
        # Empty columns are gone by now, but those without a header still bear their places in the file.
        if not table.named and unnamed(int(choice)) in columns:
            return unnamed(int(choice))
        if table.named and 1 <= int(choice) <= len(columns):
            return columns[int(choice) - 1]
        problem = f"There is no such column among {listed(columns)}. Positions count from 1."
    elif len(columns) > 30:
        problem = f"There is no column {shown(choice)} among {listed(columns)}."
    else:
        problem = str(unknown_name("column", choice, columns))
    raise InputError(f"{table.origin}, {setting}={choice}: {problem}")
