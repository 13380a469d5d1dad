"""Slips of a newcomer that would give a wrong number in silence."""

import numpy as np
import pandas as pd
import pytest

import msmp_bayes as mb

pytestmark = pytest.mark.filterwarnings("ignore::msmp_bayes.DataWarning")
DATES = [f"{year}-04-{day:02}" for year in (2019, 2021, 2022) for day in (3, 10, 17)]


def sheet():
    return pd.DataFrame(
        [(f"T{i}", date, "AB"[i % 2]) for k, date in enumerate(DATES) for i in range(9) if (i + k) % 3],
        columns=["tag", "date", "pond"],
    )


def warned(table, words, **options):
    return [text for text in mb.read_captures(table, **options).warnings if words in text]


def test_row_numbers_taken_for_tags_are_doubted():
    table = sheet().rename(columns={"tag": "Newt"}).assign(ID=range(54))
    with pytest.raises(mb.InputError, match=r"\(--column animal=Newt\) gives 9 animals, 54 captures"):
        mb.read_captures(table)
    assert mb.read_captures(table, confirm="no-recaptures").animals == 54


@pytest.mark.parametrize("typed", ["2020-04-10", "2021-10-04"])
def test_a_lone_date_is_doubted(typed):
    table = sheet()
    assert not warned(table, "check the date")
    table.loc[25, "date"] = typed
    assert warned(table, f"check the date {typed}")


def test_a_state_that_occurs_once_is_doubted():
    table = sheet()
    assert not warned(table, "occurs only here")
    table.loc[7, "pond"] = "AA"
    assert warned(table, "'AA' occurs only here")
    assert not warned(table, "occurs only here", states=["A", "B", "AA"])


def test_a_dash_is_no_state_unless_it_is_named_as_one():
    table = sheet()
    table.loc[7, "pond"] = "-"
    data = mb.read_captures(table)
    assert data.states == ("A", "B") and np.sum(data.histories == 255) == 1
    assert mb.read_captures(table, states=["A", "B", "-"]).histories.max() == 3


def test_a_sheet_is_never_ignored(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        sheet().to_excel(book, sheet_name="Newt data", index=False)
        pd.DataFrame({"date": [*DATES, "2022-04-24"], "rain": 1}).to_excel(book, sheet_name="Visits", index=False)
    with pytest.raises(mb.InputError, match='--sheet "Newt data"'):
        mb.read_captures(path)
    assert mb.read_captures(path, sheet="Newt data", surveys_sheet="Visits").occasions[-1] == 4
    sheet().to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(mb.InputError, match="not a workbook"):
        mb.read_captures(tmp_path / "a.csv", surveys_sheet="Visits")


def test_an_empty_column_does_not_stop_an_export(tmp_path):
    mb.write_captures(mb.read_captures(sheet().assign(notes="")), tmp_path / "a.inp")
    assert mb.read_captures(tmp_path / "a.inp").captures == 54


def wide_sheet():
    caught = np.random.default_rng(0).random((40, 4)) < 0.5
    caught[:, 0] |= ~caught.any(1)
    return pd.DataFrame(caught.astype(int), columns=["occ1", "occ2", "occ3", "occ4"])


@pytest.mark.parametrize("typed", ["#DIV/0!", "about 1", "inf"])
def test_a_stray_cell_of_a_wide_table_is_refused(typed):
    table = wide_sheet().astype(str)
    assert not warned(table, "occurs only here", occasions="one")
    table.loc[7, "occ2"] = typed
    with pytest.raises(mb.InputError, match=f"row 8: .*{typed!r}"):
        mb.read_captures(table, occasions="one")


@pytest.mark.parametrize("missing", ["NA", "NaN", "#N/A"])
def test_each_spelling_of_a_missing_value_is_a_missed_occasion(missing):
    data = mb.read_captures(wide_sheet().assign(occ1=1, occ3=missing), occasions="one")
    assert (data.states, data.design.sampled.ravel().tolist()) == ((1,), [True, True, False, True])


def test_cells_in_the_notation_of_numpy_are_read_as_whole_numbers(tmp_path):
    table = wide_sheet()
    np.savetxt(tmp_path / "saved.txt", table.to_numpy())
    data = mb.read_captures(tmp_path / "saved.txt", occasions="one")
    assert (data.states, data.captures) == ((1,), table.to_numpy().sum())


def test_a_row_of_totals_is_no_history_of_five_occasions():
    table = pd.DataFrame({"ch": ["01100", "10011", "Total"], "freq": [12, 5, 17]})
    with pytest.raises(mb.InputError, match="row 3: 'Total' looks like a row of totals"):
        mb.read_captures(table, occasions="one")
