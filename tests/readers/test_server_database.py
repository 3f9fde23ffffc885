"""The manual's lines for PostgreSQL, against a server that this test starts on the loopback address."""

import os
import re
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import polars as pl
import psycopg
import pytest

from torch_anomedge import detect

MANUAL = Path(__file__).parents[2] / "docs" / "pipelines.md"
# Debian keeps the server's programs off the path.
PROGRAMS = os.pathsep.join([os.environ["PATH"], *map(str, Path("/usr/lib/postgresql").glob("*/bin"))])
INITDB = shutil.which("initdb", path=PROGRAMS)


@pytest.fixture
def url():
    if INITDB is None:
        pytest.skip("PostgreSQL is not installed.")
    # The server refuses to run as root, and no other user may enter pytest's own folders.
    user, password = "nobody" if os.geteuid() == 0 else None, secrets.token_hex()
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        if user:
            shutil.chown(folder, user)
        Path(folder, "password").write_text(password)
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()

        def run(program, *arguments):
            command = [Path(INITDB).with_name(program), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, timeout=120)

        run(
            "initdb",
            "--no-sync",
            "--no-locale",
            "-EUTF8",
            "-Uanalyst",
            "-Ascram-sha-256",
            "--pwfile=password",
        )
        run("pg_ctl", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k '' -F", "start")
        try:
            yield f"postgresql://analyst:{password}@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


@pytest.mark.filterwarnings("ignore::torch_anomedge.errors.ReliabilityWarning")
def test_the_manuals_lines_find_a_wrong_amount(url, monkeypatch):
    with psycopg.connect(url) as connection:
        connection.execute(
            """create table payments as select
                md5(i::text)::uuid as ref, 'A' || i % 30 as payer, 'A' || (i + 1 + i % 4) % 30 as payee,
                (case i when 317 then 9000000 else 100 + i % 23 * 0.75 end)::numeric(12, 2) as amount,
                timestamptz '2025-01-01 00:00+00' + i * interval '97 minutes' as paid,
                case when i > 400 then 'late' end as note
            from generate_series(1, 600) as i"""
        )
    monkeypatch.setenv("DATABASE_URL", url)
    names = {"os": os, "pl": pl, "psycopg": psycopg, "detect": detect}
    exec(
        re.search(r"^```py\n(.*?)^```", MANUAL.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)[1],
        names,
    )
    scored = names["scored"]
    assert scored.columns[:6] == ["ref", "payer", "payee", "amount", "paid", "note"]
    assert (scored["score"].arg_max(), scored["flagged"][316]) == (316, True)
