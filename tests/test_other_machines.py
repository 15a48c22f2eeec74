"""What goes wrong on Windows and on Intel Macs, as far as any machine can show it."""

import io
import pickle
import sqlite3
import sys
from contextlib import closing
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

from carrysim.cli.output import print_csv
from carrysim.config.loading import load_settings
from carrysim.research.process_pool import packed
from carrysim.storage.engines import file_uri

ROOT = Path(__file__).parents[1]


def test_settings_go_to_a_worker_without_this_systems_class_of_path(tmp_path):
    settings = load_settings({"data": {"folder": tmp_path}})
    assert type(tmp_path).__name__.encode() not in packed(settings)
    assert pickle.loads(packed(settings)) == settings


def test_csv_is_utf_8_whatever_the_code_page(monkeypatch):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252", newline="\n"))
    print_csv(["name"], [["Çağlayan 円"]])
    stream.flush()
    assert stream.buffer.getvalue().decode("utf-8") == "name\nÇağlayan 円\n"


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\share\my books.db"), "file:////server/share/my%20books.db"),
        (PureWindowsPath(r"C:\50%\a#b.db"), "file:///C:/50%25/a%23b.db"),
        (PurePosixPath("/books/a?b.db"), "file:///books/a%3Fb.db"),
    ],
)
def test_a_ledgers_uri_has_no_host(path, uri):
    assert file_uri(path) == uri


@pytest.mark.skipif(sys.platform == "win32", reason="only elsewhere is a path with two slashes a local one")
def test_sqlite_opens_the_uri_of_a_unc_path(tmp_path):
    unc = PureWindowsPath(f"/{tmp_path}/l.db")
    with pytest.raises(sqlite3.OperationalError, match="invalid uri authority"):
        sqlite3.connect(unc.as_uri(), uri=True)
    with closing(sqlite3.connect(file_uri(unc), uri=True)) as connection:
        connection.execute("CREATE TABLE t (x)")
    assert (tmp_path / "l.db").exists()
