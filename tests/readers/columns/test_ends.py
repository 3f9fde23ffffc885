"""The ends are taken on evidence, or the table is refused: never another graph."""

import csv
import io
import pickle
import random
import warnings

import pytest
from support.read_graphs import pairs, summary

from torch_anomedge import read_graph
from torch_anomedge.errors import InputWarning, UnclearEndsError

NAMES = [f"{first} {last}" for last in ("Oak", "Elm", "Ash") for first in ("Ann", "Bo", "Cy", "Di", "Ed")]
WORDS = ["lunch", "rent", "gift", "invoice", "for", "the", "order", "thanks", "refund", "late"]
#: How a column's cell is made from the random numbers, the row, and the numbers of its two nodes.
CELLS = {
    "name": lambda draw, row, node: NAMES[node],
    "shop": lambda draw, row, node: f"Shop {node}",
    "number": lambda draw, row, node: node + 1,
    "account": lambda draw, row, node: 40_000_001 + 37 * node,
    "host": lambda draw, row, node: f"192.0.2.{node}",
    "server": lambda draw, row, node: f"198.51.100.{node}",
    "bank": lambda draw, row, node: f"0{11 + node % 4}",
    "town": lambda draw, row, node: ("Ely", "Rye", "Bath")[node % 3],
    "serial": lambda draw, row, node: row + 1,
    "gappy": lambda draw, row, node: 3 * row + draw.randrange(3),
    "hash": lambda draw, row, node: f"x{draw.getrandbits(48):x}",
    "amount": lambda draw, row, node: f"{draw.lognormvariate(4, 1):.2f}",
    "money": lambda draw, row, node: f"${draw.uniform(900, 5000):,.2f}",
    "cents": lambda draw, row, node: int(draw.lognormvariate(7, 1.5)),
    "port": lambda draw, row, node: draw.randrange(1024, 65_000),
    "stars": lambda draw, row, node: draw.randint(1, 5),
    "date": lambda draw, row, node: f"2025-03-{13 + row % 15}",
    "unix": lambda draw, row, node: 1_741_593_600 + 61 * row,
    "note": lambda draw, row, node: " ".join(draw.sample(WORDS, 5)),
    "sort": lambda draw, row, node: draw.choice(["card", "wire", "cash"]),
}


def table(columns, rows=60, seed=0):
    """From `header=kind` for each column; `<` or `>` after a kind ties it to the source or the target."""
    draw, specs = random.Random(seed), [column.split("=") for column in columns]
    nodes = [draw.sample(range(len(NAMES)), 2) for _ in range(rows)]
    cells = [
        [str(CELLS[kind.strip("<>*")](draw, row, ends[">" in kind])) for _, kind in specs]
        for row, ends in enumerate(nodes)
    ]
    text = io.StringIO()
    csv.writer(text).writerows([[name for name, _ in specs], *cells])
    ends = [place for place, (_, kind) in enumerate(specs) if "*" in kind]
    return text.getvalue(), [tuple(row[place] for place in ends) for row in cells]


LAYOUTS = {
    "amounts first": "Day=date,Credit=amount,Debit=money,Account=name<*,Payee=shop>*",
    "whole amounts first": "Betrag=cents,Saldo=cents,Konto=account<*,Gegenkonto=account>*",
    "scores first": "p=amount,unique_id_l=number<*,unique_id_r=number>*,surname_l=town<,surname_r=town>",
    "a key with gaps": "TXN_ID=gappy,ACCOUNT_ID=number<*,COUNTER_PARTY_NUM=account>*,AMOUNT=amount",
    "a key without a known name": "beleg=serial,art=sort,von=number<*,an=number>*",
    "a note first": "Buchung=date,Zweck=note,Auftraggeber=name<*,Empfänger=shop>*",
    "banks before accounts": "From Bank=bank<,Account=account<*,To Bank=bank>,Account=account>*",
    "towns with the usual words": "src_town=town<,dst_town=town>,debtor=name<*,beneficiary=name>*",
    "hosts and ports": "ts=unix,uid=hash,id.orig_h=host<*,id.orig_p=port,id.resp_h=server>*,id.resp_p=port",
    "ports first": "src_port=port,dst_port=port,src_ip=host<*,dst_ip=server>*",
    "sides in any words": "id=hash,white_id=name<*,white_elo=port,black_id=name>*,black_elo=port",
    "a period": "employee=name<*,project=shop>*,from=date,to=date",
    "ids beside names": "start_name=name<,start_id=number<*,end_name=name>,end_id=number>*",
    "a rating": "worker=number<*,question=account>*,answer=stars",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_ends_of_ordinary_tables(read, layout):
    text, edges = table(LAYOUTS[layout].split(","))
    assert pairs(read(text)) == edges


@pytest.mark.parametrize(
    "layout",
    [
        "Date=date,Description=note,Amount=amount,Balance=money,Type=sort",
        "txn=gappy,account=number<,amount=amount",
        "lat=amount,lon=amount,place=name<",
    ],
)
def test_a_table_without_one_clear_pair_is_refused(read, layout):
    with pytest.raises(UnclearEndsError, match="source= and target="):
        read(table(layout.split(","))[0])


def test_the_refusal_shows_each_column_and_readings_that_work(read):
    text = "tip,guest,cafe,waiter\n" + "".join(f"{i}.5,c{i % 13},m{i % 11},w{i % 12}\n" for i in range(40))
    with pytest.raises(UnclearEndsError, match=r"'tip' \(amounts\): '0.5', '1.5'") as caught:
        read(text)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.samples["cafe"] == ("m0", "m1", "m2")
    assert error.readings == (("guest", "cafe"), ("guest", "waiter"), ("cafe", "waiter"))
    assert str(error).splitlines()[-1].startswith("Likeliest: source='guest' target='cafe'; or ")
    assert read(text, source="cafe", target="waiter").tables.ends == error.readings[2]


def test_two_leading_ids_are_the_ends_but_a_third_is_pointed_out(read):
    text = "drug_id,gene_id,trial_id\n" + "".join(f"d{i % 13},g{i % 11},t{i % 12}\n" for i in range(40))
    with pytest.warns(InputWarning, match="though 'trial_id' could be one too"):
        assert read(text).tables.ends == ("drug_id", "gene_id")


def test_without_a_header_a_likelier_column_is_pointed_out(read):
    with pytest.warns(InputWarning, match="by their places, though 'column_3' could be one too"):
        read("".join(f"{i // 2},c{i % 13},m{i % 11}\n" for i in range(40)))


@pytest.mark.parametrize("named", [True, False], ids=["by their names", "by their values"])
def test_node_tables_name_the_ends(named):
    loans = {
        "desk": [f"d{i % 12}" for i in range(40)],
        "lender": [i % 13 if named else f"m{i % 13}" for i in range(40)],
        "copy": [i % 11 if named else f"b{i % 11}" for i in range(40)],
    }
    tables = [
        {f"{end}_id" if named else "id": sorted(set(loans[end])), "age": [7 * n % 5 for n in range(size)]}
        for end, size in (("copy", 11), ("lender", 13))
    ]
    data = read_graph(loans, *tables)
    assert (data.tables.ends, data.num_nodes) == (("lender", "copy"), 24)


def test_ids_that_look_like_decimals_are_ends_where_nothing_else_is(read):
    assert read("0704.0001 0704.0002\n0704.0002 0704.0013\n0704.0013 0704.0001\n").num_nodes == 3


def test_codes_with_a_point_and_digits_of_other_scripts_are_nodes(read):
    assert read("paper,author\n0704.0001,Ann\n0704.0002,Bo\n0704.0001,Bo\n").num_nodes == 4
    assert read("x,y,n\n" + "١٢,١٣,1\n١٣,١٤,2\n" * 3).tables.ends == ("x", "y")


def test_the_ends_of_a_long_sorted_table(read):
    rows = [(f"{i}.5", i // 3, (7919 * i) % 4000) for i in range(12_000)]
    assert read("x,p,q\n" + "".join(f"{x},{p},{q}\n" for x, p, q in rows)).tables.ends == ("p", "q")


ENDS = [("name", "name"), ("number", "number"), ("name", "shop"), ("account", "shop"), ("host", "server")]
ADDED = ["serial", "gappy", "hash", "amount", "money", "cents", "stars", "date", "unix", "note", "sort"]


def outcome(read, seed):
    draw = random.Random(seed)
    source, target = draw.choice(ENDS)
    kinds = [f"{source}<*", f"{target}>*", *draw.choices(ADDED, k=draw.randint(1, 5))]
    draw.shuffle(kinds)
    header = ["".join(draw.choices("bdfgklmnprst", k=5)) for _ in kinds]
    text, edges = table(map("=".join, zip(header, kinds, strict=True)), draw.choice([15, 40, 200]), seed)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            data = read(text, time=False, values=False)
    except UnclearEndsError:
        return False
    assert pairs(data) == edges, f"seed {seed}: {kinds}\n{summary(data)}"
    return True


def test_shuffled_renamed_and_added_columns_never_give_another_graph(read):
    # Refusing every table would be safe too, and of no use.
    assert sum(outcome(read, seed) for seed in range(40)) >= 25
