"""Write a made-up payments export with a few wrong rows, for the analyst's tutorial.

    python examples/make_payments.py [FOLDER]

It writes accounts.csv, payments.csv (twelve weeks), the next three days as today.csv, tuesday.csv and
wednesday.csv, and wrong.csv, which lists the planted rows so that you can mark the program's work. The files
are the same every time.
"""

import csv
import random
import sys
from datetime import datetime, timedelta
from pathlib import Path

START, DAYS = datetime(2025, 3, 3), 84
# What firms in each sector buy, and the usual size of a bill from each.
BUYS = {
    "Building": ("Timber", "Haulage"),
    "Catering": ("Produce", "Laundry"),
    "Clinics": ("Pharmacy", "Laundry"),
    "Printing": ("Paper", "Haulage"),
}
BILLS = {"Timber": 2400, "Haulage": 700, "Produce": 350, "Laundry": 120, "Pharmacy": 1500, "Paper": 900}
PLACES = "Ash Bay Birch Brook Cliff Dale Elm Fen Glen Heath Hill Lake Marsh Moor Oak Pine Ridge Vale Weir Yew"

draw = random.Random(0)


def make_accounts() -> list[dict[str, str]]:
    firms = [(sector, "customer", place) for sector in BUYS for place in PLACES.split()]
    firms += [(sector, "supplier", place) for sector in BILLS for place in draw.sample(PLACES.split(), 4)]
    return [
        {"account": f"A{100 + number}", "name": f"{place} {sector}", "role": role, "sector": sector}
        for number, (sector, role, place) in enumerate(firms)
    ]


def moment(day: int, hour: float | None = None) -> datetime:
    """A time on that day: in office hours, unless `hour` is given."""
    return START + timedelta(days=day, seconds=round(3600 * (draw.uniform(8, 18) if hour is None else hour)))


def make_payments(accounts: list[dict[str, str]]) -> list[tuple[datetime, str, str, float, str]]:
    """(time, payer, payee, amount, what is wrong with it), in order of time."""
    sector = {account["account"]: account["sector"] for account in accounts}
    suppliers = [account for account in sector if sector[account] in BILLS]
    usual = {
        (customer, supplier): BILLS[bought] * draw.lognormvariate(0, 0.4)
        for customer in sector
        for bought in BUYS.get(sector[customer], ())
        for supplier in draw.sample([s for s in suppliers if sector[s] == bought], 2)
    }
    weekdays = [day for day in range(DAYS) if day % 7 < 5]

    def bill(pair: tuple[str, str]) -> float:
        return usual[pair] * draw.lognormvariate(0, 0.15)

    def wrong(fault: str, day: int) -> list[tuple[datetime, str, str, float, str]]:
        payer, payee = pair = draw.choice(list(usual))
        if fault == "amount":
            return [(moment(day), payer, payee, 100 * bill(pair), fault)]
        if fault == "reversed":
            return [(moment(day), payee, payer, bill(pair), fault)]
        if fault == "payee":
            stranger = draw.choice([s for s in suppliers if sector[s] not in BUYS[sector[payer]]])
            return [(moment(day), payer, stranger, BILLS[sector[stranger]] * draw.uniform(0.8, 1.2), fault)]
        return [(moment(day, 3 + draw.random() / 6), payer, payee, bill(pair), fault) for _ in range(5)]

    rows = [
        (moment(d), *pair, bill(pair), "") for pair in usual for d in [*weekdays, DAYS] if draw.random() < 0.1
    ]
    for fault in ["amount", "reversed", "payee"] * 5 + ["burst"]:
        rows += wrong(fault, draw.choice(weekdays))
    rows += wrong("amount", DAYS) + wrong("payee", DAYS)
    later = DAYS + 1, DAYS + 2
    rows += [(moment(day), *pair, bill(pair), "") for pair in usual for day in later if draw.random() < 0.1]
    # One firm begins to pay off a large order in daily instalments, which look wrong and are not.
    pair = next(iter(usual))
    return sorted(rows + [(moment(day), *pair, 75_000, "") for day in later])


def write(path: Path, header: list[str], rows: list) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    print(f"{path}: {len(rows):,} rows")


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    accounts = make_accounts()
    payments = make_payments(accounts)
    rows = [
        (f"P{number:05}", payer, payee, f"{amount:.2f}", time)
        for number, (time, payer, payee, amount, _) in enumerate(payments, 1)
    ]
    header, today = ["payment", "payer", "payee", "amount", "time"], START + timedelta(days=DAYS)
    write(folder / "accounts.csv", list(accounts[0]), [list(account.values()) for account in accounts])
    write(folder / "payments.csv", header, [row for row in rows if row[-1] < today])
    for later, name in enumerate(("today.csv", "tuesday.csv", "wednesday.csv")):
        write(folder / name, header, [row for row in rows if (row[-1] - today).days == later])
    faults = [(row[0], payment[-1]) for row, payment in zip(rows, payments, strict=True) if payment[-1]]
    write(folder / "wrong.csv", ["payment", "fault"], faults)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
