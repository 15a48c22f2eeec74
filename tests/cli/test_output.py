from carrysim.cli.output import print_table


def test_a_table_too_wide_for_the_terminal_is_split_and_one_in_a_pipe_is_not(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "15")
    table = (["name", "one", "two", "three"], [["a", 1000, 2, 3]])
    print_table(*table, labels=1)
    assert (
        capsys.readouterr().out == "name   one  two  three\n----  ----  ---  -----\na     1000    2      3\n"
    )
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    print_table(*table, labels=1)
    assert capsys.readouterr().out.split("\n\n") == [
        "name   one  two\n----  ----  ---\na     1000    2",
        "name  three\n----  -----\na         3\n",
    ]
