"""RDF, as a table with a row for each statement. Every term is a node, spelt as N-Triples spells it."""

import re
from itertools import islice
from typing import Any

import polars as pl

from torch_anomedge.errors import InputError
from torch_anomedge.readers import limits
from torch_anomedge.readers.choices import Choices
from torch_anomedge.readers.listing import Listing
from torch_anomedge.readers.table import Table
from torch_anomedge.readers.text.decoding import decode
from torch_anomedge.readers.text.opening import File

_COLUMNS = ("subject", "predicate", "object")
_IRI = r"<[^<>\s]*>"
_NODE = rf'{_IRI}|_:[^\s<>"]*[^\s<>".]'
_LITERAL = rf'"(?:[^"\\]|\\.)*"(?:@[-\w]+|\^\^{_IRI})?'
_STATEMENT = rf"^\s*({_NODE})\s*({_IRI})\s*({_NODE}|{_LITERAL})\s*(?:{_NODE})?\s*\.\s*(?:#.*)?$"
#: How a file of RDF begins: with a directive, or with a statement and the mark that ends it.
START = (
    r"\s*(@(prefix|base)\s|(?i:prefix)\s+[-\w.]*:\s*<|(?i:base)\s+<[^<>\s]*>\s*\n"
    rf"|({_NODE})\s*({_IRI}|a\s)\s*({_NODE}|{_LITERAL})\s*({_NODE})?\s*(\.|\s[;,])[ \t]*(#.*)?(\n|$))"
)
_AT_ONCE = 256


def read_rdf(file: File, choices: Choices) -> Listing:
    """N-Triples and N-Quads have a statement on each line, and need no parser. Turtle and TriG do."""
    limits.check(file.origin, "bytes of RDF", file.size, 4 * limits.MAX_MARKUP_BYTES, "Export it as CSV.")
    text = decode(file, choices.encoding)
    lines = pl.Series(text.split("\n"))
    places = (~lines.str.contains(r"^\s*(#|$)")).arg_true()
    terms = lines.gather(places).str.extract_groups(_STATEMENT).struct.rename_fields(_COLUMNS).struct.unnest()
    if not terms["subject"].has_nulls():
        return Listing(Table(terms, file.origin, places + 1, "line", directed=True))
    first = int(places.filter(terms["subject"].is_null())[0]) + 1
    return Listing(Table(_parsed(file, text, first), file.origin, unit="entry", directed=True))


def _parsed(file: File, text: str, line: int) -> pl.DataFrame:
    try:
        import pyoxigraph
    except ImportError:
        raise InputError(
            f"{file.origin}, line {line}: this is RDF, but not plain N-Triples. Turtle needs an extra: "
            "pip install 'torch_anomedge[rdf]'."
        ) from None
    # A lenient parser takes relative IRIs, and the spaces and stray escapes that public dumps have in them.
    statements: Any = pyoxigraph.parse(text.encode(), pyoxigraph.RdfFormat.TRIG, lenient=True)
    batches, size = [pl.DataFrame(schema=dict.fromkeys(_COLUMNS, pl.String))], 0
    try:
        rows = ((str(one.subject), str(one.predicate), str(one.object)) for one in statements)
        while batch := list(islice(rows, _AT_ONCE)):
            batches.append(pl.DataFrame(batch, batches[0].schema, orient="row"))
            # A prefix may be of any length, and is written out in each term that uses it.
            limits.check_unpacked(file.origin, size := size + int(batches[-1].estimated_size()), file.size)
    except SyntaxError as error:
        cause = re.sub(r"^Parser error .*?: ", "", error.msg)[:200]
        raise InputError(
            f"{file.origin}, line {error.lineno}: the RDF is broken ({cause}). Mend it, or export it again."
        ) from None
    return _with_steady_blanks(pl.concat(batches, rechunk=True), text)


def _with_steady_blanks(terms: pl.DataFrame, text: str) -> pl.DataFrame:
    """The parser names a node that the file leaves unnamed at random. These go by their order instead."""
    ends = pl.concat([terms["subject"], terms["object"].alias("subject")]).unique(maintain_order=True)
    blanks = ends.filter(ends.str.starts_with("_:"))
    unnamed = blanks.filter(~blanks.is_in(re.findall(r"_:[-\w.]*[-\w]", text)))
    names = [f"[{place}]" for place in range(1, len(unnamed) + 1)]
    return terms.with_columns(pl.col("subject", "object").replace(unnamed, names)) if names else terms


def short_names(terms: pl.Series) -> pl.Series:
    """What to call each term: the last part of an IRI, or the text of a literal."""
    return terms.str.extract(r"^<.*[/#:]([^/#:]+)/?>$").fill_null(terms.str.extract(r'^"(.+)"[^"]*$'))
