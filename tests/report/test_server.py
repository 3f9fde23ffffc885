"""The live server's guards, and what it says of the review's progress."""

import http.client
import json
from itertools import cycle
from urllib.parse import urlsplit

import pytest
import torch
from support.scripted import named_path, scripted_result
from torch_geometric.data import Data, HeteroData

from torch_anomedge import detect
from torch_anomedge.errors import InputError
from torch_anomedge.readers.verdicts.lines import Mark
from torch_anomedge.report.live.outlook import outlook
from torch_anomedge.report.live.server import MAX_REQUEST, listening
from torch_anomedge.report.standing import Standing
from torch_anomedge.storage.verdicts.files import reviewed

PATH = named_path([f"n{node}" for node in range(101)])
RESULT = scripted_result(PATH)
MARK = {"column": 0, "verdict": "bad"}


def ask(server, path, body=None, **headers):
    token = urlsplit(server.address).query.removeprefix("token=")
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=30)
    try:
        sent = body if body is None or isinstance(body, bytes) else json.dumps(body)
        connection.request("GET" if body is None else "POST", path, sent, {"X-Token": token} | headers)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def test_only_its_own_page_with_the_token_is_answered(serve, tmp_path):
    server, other = serve(RESULT, PATH), serve(RESULT, PATH)
    strangers = [
        {"X-Token": ""},
        {"X-Token": "é"},
        {"X-Token": other.address.partition("=")[2]},
        {"Host": "example.org"},
        {"Host": "localhost.example.org", "Origin": "http://localhost.example.org"},
        {"Origin": "null"},
        {"Origin": f"http://127.0.0.1:{other.port}"},
    ]
    for headers in strangers:
        for path, body in (("/", None), ("/events", None), ("/list", {}), ("/mark", MARK), ("/finish", {})):
            status, text = ask(server, path, body, **headers)
            assert (status, "n0" in text) == (403, False), (path, headers)
    assert not (tmp_path / "verdicts.csv").exists()
    assert not server.finished.is_set()
    # An SSH tunnel may begin at another port.
    assert ask(server, "/mark", MARK, Host="localhost:9000", Origin="http://localhost:9000")[0] == 200
    assert (tmp_path / "verdicts.csv").read_text().endswith("n1,n0,bad,\n")
    for path in ("/verdicts.csv", "/assets/report.css", "/../verdicts.csv", "/%2e%2e/verdicts.csv"):
        assert ask(server, path)[0] == 404


def test_a_bad_request_gets_its_cause_and_changes_nothing(serve, tmp_path):
    server = serve(RESULT, PATH)
    for path, body, cause in [
        ("/mark", b"{", "not JSON"),
        ("/mark", b"[" * 50_000, "not JSON"),
        ("/mark", [], "dict"),
        ("/mark", MARK | {"column": 100}, "no entry"),
        ("/mark", MARK | {"column": -1}, "no entry"),
        ("/mark", MARK | {"column": True}, "int"),
        ("/mark", MARK | {"verdict": ["bad"]}, "verdict"),
        ("/mark", MARK | {"note": "x" * 2001}, "2,000"),
        ("/list", {"sort": 2}, "sort"),
        ("/list", {"nodes": [101]}, "node"),
        ("/list", {"conditions": [[0, "~", "a"]]}, "sign"),
        ("/rows", {"columns": [0] * 201}, "fewer"),
    ]:
        status, text = ask(server, path, body)
        assert (status, cause in text) == (400, True), (body, text)
    assert ask(server, "/mark", MARK | {"note": "x" * MAX_REQUEST})[0] == 413
    assert not (tmp_path / "verdicts.csv").exists()
    odd = {"text": "\ud800(", "terms": ["\ud800("], "start": 10**9}
    assert json.loads(ask(server, "/list", odd)[1])["count"] == 0


def test_it_listens_on_the_loopback_address_and_names_a_port_that_is_taken():
    with listening(0) as taken:
        host, port = taken.getsockname()
        assert host == "127.0.0.1"
        for refused in (port, 70_000):
            with pytest.raises(InputError, match=f"port {refused}.*another port"):
                listening(refused)


def test_more_review_is_said_to_find_little_only_when_both_the_marks_and_the_model_say_so():
    def said(result, verdicts):
        marks = {column: Mark(verdict) for column, verdict in verdicts}
        return outlook(Standing(reviewed(result, marks)), marks)

    few = scripted_result(PATH, torch.linspace(1, 0.1, 100) ** 20)
    found, dry = [(c, "bad") for c in range(4)], [(c, "fine") for c in range(4, 24)]
    assert said(few, found + dry).spent
    assert not said(few, found + dry[:10]).spent
    assert not said(few, dry + found).spent
    # Fine rows from the end of the list show nothing of those at its top.
    assert not said(RESULT, [(c, "fine") for c in range(80, 100)]).spent
    assert said(few, [(c, "fine") for c in range(100)]).advice == "The review is complete."


def both_ways():
    index = torch.tensor([[0, 1, 1, 2, 2, 3, 3], [1, 0, 2, 1, 3, 2, 3]])
    return Data(edge_index=index, x=torch.eye(4).to_sparse()), {}


def shared_ids():
    data = HeteroData()
    data["user"].num_nodes = data["film"].num_nodes = 3
    data["user", "rates", "film"].edge_index = torch.tensor([[0, 1, 0, 2], [1, 0, 1, 2]])
    data["user", "follows", "user"].edge_index = torch.tensor([[0], [1]])
    return data, {"use": "all"}


def against_a_history():
    index, time = torch.tensor([[0, 1, 2, 2], [1, 2, 0, 2]]), torch.arange(4.0)
    past = Data(edge_index=torch.tensor([[0, 4, 3], [1, 1, 4]]), time=time[:3] - 9, x=torch.eye(5))
    return Data(edge_index=index, time=time, x=torch.eye(5)[:3]), {"use": "all", "history": past}


@pytest.mark.parametrize("make", [both_ways, shared_ids, against_a_history])
@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.AnomedgeWarning")
def test_every_entry_of_any_kind_of_graph_is_shown_and_keeps_its_own_mark(serve, make):
    data, options = make()
    result = detect(data, "jaccard", **options)
    server, given = serve(result, data), {}
    columns = json.loads(ask(server, "/list", {"sort": 1})[1])["batch"]["rows"]["column"]
    assert len(columns) == (len(result.score) if options else result.graph.num_edges)
    for column, verdict in zip(columns, cycle(["bad", "fine"])):
        given[str(column)] = [verdict, "", ""]
        assert ask(server, "/evidence", {"column": column})[0] == 200
        assert ask(server, "/mark", {"column": column, "verdict": verdict})[0] == 200
    assert [ask(server, "/findings", {"kind": kind})[0] for kind in ("suspects", "missing")] == [200, 200]
    del given[str(columns[0])]
    state = json.loads(ask(serve(result, data), "/mark", {"column": columns[0], "verdict": ""})[1])
    assert state["marks"] == given
