import pytest

from carrysim.config.errors import SettingsError
from carrysim.config.loading import load_settings


@pytest.mark.parametrize(("comment", "encoding"), [("für Zürich", "cp1252"), ("設定", "gbk")])
def test_a_comment_in_a_windows_code_page_does_no_harm(tmp_path, comment, encoding):
    path = tmp_path / "settings.toml"
    path.write_text(f'# {comment}\nhome = "CHF"  # {comment}\n', encoding=encoding)
    assert load_settings(path).home == "CHF"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('# für\n[paper]\nname = "Zürich"\n'.encode("cp1252"), "line 3: the text is not UTF-8"),
        ('home = "CHF"\n'.encode("utf-16-le"), "Save the file as UTF-8"),
        ('home =\u00a0"CHF"\n'.encode(), "no-break space"),
    ],
)
def test_a_character_that_cannot_be_seen_or_read_is_named(tmp_path, content, message):
    path = tmp_path / "settings.toml"
    path.write_bytes(content)
    with pytest.raises(SettingsError, match=message):
        load_settings(path)
