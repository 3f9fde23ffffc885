"""The time of each row, against Python's own calendar."""

from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
import torch
import xlsxwriter
from support.read_graphs import summary

from torch_anomedge import read_graph
from torch_anomedge.errors import InputError, InputWarning

MOMENTS = [datetime(2024, 1, 9, 7, 5, tzinfo=UTC) + timedelta(hours=31 * step) for step in range(12)]
SECONDS = [moment.timestamp() for moment in MOMENTS]


def edges(header, cells):
    rows = (f"n{i % 5},n{(i + 1) % 7},{cell}\n" for i, cell in enumerate(cells))
    return (f"from,to,{header}\n" if header else "") + "".join(rows)


FORMS = {
    "iso": ("when", "{:%Y-%m-%d %H:%M:%S}".format),
    "any name": ("booked", "{:%Y-%m-%dT%H:%M:%SZ}".format),
    "zone": ("time", lambda moment: f"{moment + timedelta(hours=2):%Y-%m-%dT%H:%M}+02:00"),
    "day first": ("date", "{:%d/%m/%Y %H:%M}".format),
    "month first": ("date", "{:%m/%d/%y %I:%M %p}".format),
    "mail": ("sent", '"{:%a, %d %b %Y %H:%M:%S +0000}"'.format),
    "unix": ("ts", lambda moment: int(moment.timestamp())),
    "milliseconds": ("created_at", lambda moment: int(moment.timestamp()) * 1000),
    "no header": (None, lambda moment: int(moment.timestamp())),
    "spreadsheet": ("date", lambda moment: moment.timestamp() / 86_400 + 25_569),
    "spreadsheet, by another name": ("time", lambda moment: moment.timestamp() / 86_400 + 25_569),
    "narrow spaces": ("time", '"{:%m/%d/%Y, %I:%M:%S\u202f%p}"'.format),
    "points in p.m.": ("time", lambda moment: f"{moment:%Y-%m-%d %I:%M} {'ap'[moment.hour > 11]}.m."),
    "ISO week": ("time", "{:%G-W%V-%uT%H:%M}".format),
    "day of the year": ("time", "{:%Y-%jT%H:%M}".format),
    "basic ISO": ("time", "{:%Y%m%dT%H%M%S}+0000".format),
    "Go": ("time", "{:%Y-%m-%d %H:%M:%S}.000 +0000 UTC".format),
    "JavaScript": ("time", "{:%a %b %d %Y %H:%M:%S} GMT+0000 (Coordinated Universal Time)".format),
    "Apache": ("time", "[{:%d/%b/%Y:%H:%M:%S} +0000]".format),
    "Twitter": ("time", "{:%a %b %d %H:%M:%S +0000 %Y}".format),
    "SAS": ("time", lambda moment: f"{moment:%d%b%Y:%H:%M:%S}".upper()),
    "DB2": ("time", "{:%Y-%m-%d-%H.%M.%S}".format),
    "in words": ("time", '"{:%A, %B %d, %Y at %I:%M %p}"'.format),
    "German": ("Zeit", "{:%d. Januar %Y um %H:%M Uhr}".format),
    "Spanish": ("fecha", "{:%d de enero de %Y %H:%M}".format),
    "Japanese": ("time", "{:%Y年%m月%d日 %H:%M}".format),
    "clock first": ("time", "{:%H:%M %d.%m.%Y}".format),
    "two columns": ("date,time", "{:%Y-%m-%d,%H:%M}".format),
    "parts": ("year,month,day,hour,minute", "{:%Y,%m,%d,%H,%M}".format),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_way_to_write_a_time(read, form):
    header, write = FORMS[form]
    data = read(edges(header, map(write, MOMENTS)))
    assert data.time.tolist() == pytest.approx(SECONDS, abs=1e-3)
    assert (data.tables.use, data.edge_weight, data.edge_attr) == (("direction", "time"), None, None)
    assert "2024-01-09 to 2024-01-23" in summary(data)


def test_times_in_a_data_frame_keep_their_zone():
    local = pd.Series(MOMENTS).dt.tz_convert("Asia/Tokyo")
    data = read_graph(pd.DataFrame({"from": range(12), "to": range(1, 13), "at": local}))
    assert (data.time.tolist(), data.time_offset.tolist()) == (SECONDS, [9 * 3600] * 12)


def test_steps_are_times_only_by_their_name(read):
    steps = [1, 1, 2, 5, 3, 3]
    assert read(edges("step", steps)).time.tolist() == steps
    assert read(edges("hops", steps)).time is None
    assert read(edges("hops", steps), time="hops").time.tolist() == steps


def test_the_time_of_the_row_goes_before_others_unless_one_is_named(read):
    text = edges("due_date,created", (f"2025-06-01,{moment:%Y-%m-%d %H:%M}" for moment in MOMENTS))
    assert read(text).time.tolist() == SECONDS
    assert "'due_date' (another time)" in summary(read(text))
    assert len(read(text, time="due_date").time.unique()) == 1
    assert "time" not in read(text, time=False).tables.use


def test_a_bad_time_is_named_and_its_row_is_kept(read):
    cells = [f"{moment:%Y-%m-%d %H:%M}" for moment in MOMENTS]
    cells[2], cells[5], cells[7] = "2024-02-30 10:00", "", "N/A"
    with pytest.warns(InputWarning, match="line 4: '2024-02-30 10:00' .* not a time. Read 1 such cell"):
        data = read(edges("time", cells))
    assert torch.isnan(data.time).nonzero().flatten().tolist() == [2, 5, 7]
    assert (data.num_edges, data.time[3]) == (12, SECONDS[3])
    assert "3 empty" in summary(data)


def test_an_unclear_order_of_day_and_month_is_never_guessed(read):
    text = edges("date", ["01/02/2024", "03/02/2024", "04/02/2024"])
    with pytest.warns(InputWarning, match="line 2: .*day_first=true.*'date' is not checked"):
        assert read(text).time is None
    with pytest.raises(InputError, match=r"line 2: .*day_first=true"):
        read(text, time="date")
    assert read(text, day_first=True).time[0] == datetime(2024, 2, 1, tzinfo=UTC).timestamp()


def test_a_later_file_is_read_as_the_earlier_one_was(read):
    past = read(edges("date,amount", ["25/01/2024,5", "26/01/2024,7", "27/01/2024,6"]))
    today = read(edges("date,amount", ["01/02/2024,9"]), like=past)
    assert today.time.tolist() == [datetime(2024, 2, 1, tzinfo=UTC).timestamp()]
    assert (today.edge_attr.tolist(), today.tables.use) == ([[9]], past.tables.use)
    with pytest.warns(InputWarning, match="lacks 'date' of the earlier file"):
        assert read(edges("amount", [9]), like=past).time is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time": "note"}, "line 2: 'soon' .* not a time"),
        ({"time": "nite"}, "Did you mean 'note'"),
        ({"time": "to"}, "an end"),
    ],
)
def test_a_column_that_holds_no_times_cannot_be_named(read, keys, message):
    with pytest.raises(InputError, match=message):
        read(edges("note", ["soon", "later"]), **keys)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%dT%H:%M:%S{:+03}:30", "%d %b %Y %H:%M {:+03}30", "%Y-%m-%d,%H:%M{:+03}:30"]
)
def test_the_written_clock_is_kept_beside_utc(read, form):
    hours = [5, -3, 10] * 4
    offsets = [3600 * (hour + (0.5 if hour > 0 else -0.5)) for hour in hours]
    written = [moment + timedelta(seconds=offset) for moment, offset in zip(MOMENTS, offsets, strict=True)]
    cells = [clock.strftime(form.format(hour)) for clock, hour in zip(written, hours, strict=True)]
    data = read(edges("date,time" if "," in form else "time", cells))
    assert (data.time.tolist(), data.time_offset.tolist()) == (SECONDS, offsets)
    assert "time_offset" not in read(edges("time", map(FORMS["any name"][1], MOMENTS)))


@pytest.mark.parametrize("name", ["date", "Buchungsdatum", "txndate", "posted", "day"])
def test_the_days_of_a_spreadsheet_are_dates(read, name):
    assert (
        read(edges(name, [45_726, 45_727, 45_740])).time[0] == datetime(2025, 3, 10, tzinfo=UTC).timestamp()
    )


@pytest.mark.parametrize("date_1904", [False, True])
def test_times_of_day_and_durations_in_a_workbook(tmp_path, date_1904):
    days = [0.25, 1.5, 2.75, 70.5] * 3
    with xlsxwriter.Workbook(tmp_path / "e.xlsx", {"date_1904": date_1904, "remove_timezone": True}) as book:
        sheet = book.add_worksheet()
        day, clock, long = (book.add_format({"num_format": f}) for f in ("yyyy-mm-dd", "hh:mm", "[h]:mm"))
        sheet.write_row(0, 0, ["from", "to", "open for", "date", "time"])
        for row, moment in enumerate(MOMENTS, 1):
            sheet.write_row(row, 0, [f"n{row % 5}", f"n{row % 7}"])
            sheet.write_number(row, 2, days[row - 1], long)
            sheet.write_datetime(row, 3, moment.date(), day)
            sheet.write_datetime(row, 4, moment.time(), clock)
    data = read_graph(tmp_path / "e.xlsx")
    assert data.time.tolist() == pytest.approx(SECONDS, abs=1e-3)
    assert data.edge_attr.flatten().tolist() == [86_400 * length for length in days]


def test_a_duration_is_a_value_and_no_time(read):
    data = read(edges("open", ["0:30:00", "26:15:00", "1 days 02:00:00"]))
    assert (data.time, data.edge_attr.flatten().tolist()) == (None, [1800, 94_500, 93_600])
