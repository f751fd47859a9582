import pytest

from fleetbill_core.errors import RefusedError
from fleetbill_files.text import open_text


def read(tmp_path, content, encoding=None):
    path = tmp_path / "fleet.csv"
    path.write_bytes(content)
    with open_text(path, encoding) as text:
        return text.read()


@pytest.mark.parametrize("mark", ["", "\ufeff", "\ufeff\ufeff"])
@pytest.mark.parametrize("codec", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_is_read_with_or_without_a_mark_and_keeps_its_line_ends(tmp_path, codec, mark):
    text = "device,site\r\nd1,Αθήνα 🚚\rd2,Köln\n"
    assert read(tmp_path, (mark + text).encode(codec)) == text


@pytest.mark.parametrize(
    ("codec", "words"),
    [
        ("cp1252", "Kühlhaus Süd – Straße, 5 €"),
        ("cp1252", "Genève, Château d’Œx, São João, Zoë, Muñoz, Ærø, Forlì, £5, 20 m², nº 4, Camões, GRÖßE"),
        ("cp1250", "Łódź, Gdańsk, Wrocław, Świętokrzyska"),
        ("cp1251", "Москва, склад, Новосибирск"),
        ("cp1253", "Αθήνα, αποθήκη, Θεσσαλονίκη"),
        ("mac-roman", "Kühlhaus, Genève, Bäckerei"),
    ],
)
def test_a_code_page_is_recognised_by_its_words(tmp_path, codec, words):
    assert read(tmp_path, f"site\n{words}\n".encode(codec)) == f"site\n{words}\n"


@pytest.mark.parametrize(
    ("codec", "words"),
    [("shift_jis", "東京倉庫"), ("cp1255", "תל אביב"), ("gbk", "北京仓库"), ("koi8-r", "Москва")],
)
def test_an_unclear_code_page_is_refused_until_it_is_named(tmp_path, codec, words):
    content = f"site\n{words}\n".encode(codec)
    with pytest.raises(RefusedError, match=r"fleet.csv, line 2: .*--encoding"):
        read(tmp_path, content)
    assert read(tmp_path, content, codec) == f"site\n{words}\n"


@pytest.mark.parametrize(
    ("codec", "word"),
    [
        ("cp1254", "Işık"),
        *(
            ("cp1250", word)
            for word in (
                "Dvořák",
                "Kočka",
                "Győr",
                "Gdańsk",
                "Michał",
                "Łukasz",
                "Braşov",
                "Bacău",
                "Petrović",
                "Częstochowa",
            )
        ),
    ],
)
def test_other_latin_text_is_never_taken_for_western(tmp_path, codec, word):
    try:
        outcome = read(tmp_path, word.encode(codec))
    except RefusedError as refusal:
        outcome = str(refusal)
    assert word in outcome


def test_an_accent_after_megabytes_of_ascii_still_decides_the_encoding(tmp_path):
    text = "d1,2026-04-01\n" * 200_000 + "Büro,2026-04-01\n"
    assert read(tmp_path, text.encode("cp1252")) == text


def test_a_file_of_two_encodings_is_refused_at_the_odd_line(tmp_path):
    with pytest.raises(RefusedError, match="line 2: this line is not UTF-8"):
        read(tmp_path, "Köln\n".encode() + "Büro\n".encode("cp1252"))


@pytest.mark.parametrize(
    ("content", "encoding", "cause"),
    [
        (bytes(range(256)), None, "binary file"),
        (b"%PDF-1.7", None, "a PDF"),
        (b"a\n\xfc\n", "utf-8", "line 2: this is not valid utf-8"),
        ("a\nb".encode("utf-16")[:-1], None, "line 2: this is not valid utf-16"),
        (b"a", "klingon", "no such encoding"),
        (b"a", "hex", "no such encoding"),
    ],
)
def test_what_is_not_text_is_refused_with_the_cause(tmp_path, content, encoding, cause):
    with pytest.raises(RefusedError, match=cause):
        read(tmp_path, content, encoding)


@pytest.mark.parametrize(("name", "cause"), [("absent.csv", "no such file"), (".", "is a folder")])
def test_a_path_that_is_no_file_is_refused(tmp_path, name, cause):
    with pytest.raises(RefusedError, match=cause), open_text(tmp_path / name):
        pass
