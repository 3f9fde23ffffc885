"""`review=web`, with a stand-in for the browser that the command opens."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from torch_anomedge import load_result
from torch_anomedge.report.live.server import listening

QUICK = "report=false recover=false findings=0 solver=cosine use=all review=web"


def post(address, name, **body):
    with build_opener(ProxyHandler({})).open(
        address.replace("/?", f"/{name}?"), json.dumps(body).encode()
    ) as got:
        return json.load(got)


@pytest.mark.parametrize("ending", ["finish", signal.SIGINT, signal.SIGTERM])
def test_the_end_of_a_review_writes_the_results(command, payments, monkeypatch, ending):
    def browser(address):
        try:
            post(address, "mark", column=3, verdict="bad")
            post(address, "mark", column=5, verdict="fine", drawn="random")
        finally:
            post(address, "finish") if ending == "finish" else os.kill(os.getpid(), ending)

    monkeypatch.setenv("BROWSER", "any")
    monkeypatch.setattr("webbrowser.open", browser)
    assert "after 2 verdicts" in command.run(f"{payments} {QUICK}").out
    verdicts = load_result("results").verdicts
    assert (verdicts.bad.tolist(), verdicts.fine.tolist(), verdicts.drawn) == ([3], [5], {5: "random"})


def test_a_kill_loses_no_mark_and_the_next_start_resumes(command, payments):
    screenless = {k: v for k, v in os.environ.items() if k not in ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY")}
    words = [sys.executable, "-m", "torch_anomedge.cli", *f"{payments} {QUICK}".split()]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=screenless) as process:
        try:
            address = next(found[0] for line in process.stdout if (found := re.search(r"http://\S+", line)))
            for column in range(4):
                post(address, "mark", column=column, verdict="bad")
            post(address, "mark", column=1, verdict="")
        finally:
            process.kill()
    assert [path.name for path in Path("results").iterdir()] == ["verdicts.csv"]
    command.run(f"{payments} {QUICK.replace('=web', '=false')} verdicts=results/verdicts.csv")
    assert load_result("results").verdicts.bad.tolist() == [0, 2, 3]


def test_a_port_that_is_taken_is_refused_before_the_solve(command, payments):
    with listening(0) as taken:
        assert "another port" in command.refusal(f"{payments} {QUICK} port={taken.getsockname()[1]}")
