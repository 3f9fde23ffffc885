"""Write a made-up database of access rights with a few faults, for the tutorial on an access review.

    python examples/make_access.py [FOLDER]

It writes access.db, with the tables people, systems and grants; and planted.csv, which lists the faults so
that you can mark the program's work. The files are the same every time.
"""

import csv
import itertools
import random
import sqlite3
import sys
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

TEAMS = "Finance Sales Legal Support Research Design Payroll Security Logistics Marketing Quality Estates"
TOOLS = "share wiki board mailbox reports database archive planner console vault forms tracker"
FIRST = "Ada Ben Cai Dov Eva Fay Gil Hal Ida Jon Kim Lev Mia Ned Oda Pia Raj Sam Tao Una Val Wen Yan Zoe"
LAST = "Ash Bay Cole Dale Eng Fox Gray Hart Ito Jay Kerr Lund Moss Nash Orr Park Roy Shah Tan Vale West Yu"
FOR_ALL, FOR_MANAGERS = ("Email", "Calendar", "Chat", "Intranet"), ("Approvals", "Budgets")
CORE_TOOLS = 8


@dataclass
class Company:
    """`planted` has (person, system, fault), where the fault is mover, stray or removed."""

    people: list[tuple[str, str, str, str]]
    systems: list[tuple[str, str]]
    grants: list[tuple[str, str]]
    planted: list[tuple[str, str, str]]


def make_company(seed: int = 0, team_size: int = 50, optional: tuple[float, float] = (0.3, 0.7)) -> Company:
    """Each team has tools that all of it holds, and others held by a share within `optional`."""
    draw, teams = random.Random(seed), TEAMS.split()
    names = [f"{a} {b}. {c}" for a, b, c in itertools.product(FIRST.split(), "ABCDEFGHJK", LAST.split())]
    draw.shuffle(names)
    places = [team for team in teams for _ in range(round(team_size * draw.uniform(0.5, 1.5)))]
    people = [
        (f"u{number:03}", names[number], team, "manager" if draw.random() < 0.12 else "staff")
        for number, team in enumerate(places)
    ]
    tools = {team: [f"{team}-{tool}".lower() for tool in TOOLS.split()] for team in teams}
    systems = [(name.lower(), "IT") for name in (*FOR_ALL, *FOR_MANAGERS)]
    systems += [(tool, team) for team in teams for tool in tools[team]]
    share = {tool: draw.uniform(*optional) for team in teams for tool in tools[team][CORE_TOOLS:]}

    due, chosen = [], []
    for person, _, team, level in people:
        shared = [name.lower() for name in FOR_ALL + FOR_MANAGERS * (level == "manager")]
        due += [(person, system) for system in shared + tools[team][:CORE_TOOLS]]
        chosen += [(person, tool) for tool in tools[team][CORE_TOOLS:] if draw.random() < share[tool]]

    def foreign(team: str) -> list[str]:
        return tools[draw.choice([other for other in teams if other != team])]

    # One person changed teams and kept nine old rights. Others hold one right each outside their team.
    (mover, _, team, _), *others = draw.sample(people, 25)
    planted = [(mover, tool, "mover") for tool in draw.sample(foreign(team), 9)]
    planted += [(person, draw.choice(foreign(team)), "stray") for person, _, team, _ in others]
    removed = draw.sample(due, 20)
    grants = sorted({*due, *chosen, *(fault[:2] for fault in planted)} - set(removed))
    return Company(people, systems, grants, planted + [(*pair, "removed") for pair in removed])


def main(folder: Path) -> None:
    company, path = make_company(), folder / "access.db"
    folder.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    with closing(sqlite3.connect(path)) as database, database:
        for table, columns, rows in (
            ("people", "person TEXT PRIMARY KEY, name TEXT, team TEXT, level TEXT", company.people),
            ("systems", "system TEXT PRIMARY KEY, owner TEXT", company.systems),
            ("grants", "person TEXT, system TEXT", company.grants),
        ):
            database.execute(f"CREATE TABLE {table} ({columns})")
            database.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(rows[0]))})", rows)
            print(f"{path}, table {table}: {len(rows):,} rows")
    with (folder / "planted.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("person", "system", "fault"), *company.planted])


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
