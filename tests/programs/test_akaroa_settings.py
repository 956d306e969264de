import pytest

from mrip.akaroa.settings import AkaroaSettings
from mrip_protocol.errors import UsageError


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "Akaroa"
    path.write_bytes(text.encode(encoding))
    settings = AkaroaSettings()
    settings.read_file(path)
    return settings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_setting_is_read(tmp_path, encoding):
    text = "Precision = 1%\r\n\r\n# why\r\nabserror=1e-4 # so\r\nConfidence = .98\r\n"
    settings = read(tmp_path, text + "AnalysisMethod = Spectral", encoding)
    assert settings == AkaroaSettings(0.01, 0.0001, 0.98, "spectral")


def test_a_needless_setting_gets_a_note(tmp_path):
    settings = read(tmp_path, "MaxTransientObs = 1000\nMaxSchrubenHeuristicObs = 10\n")
    assert "line 1: MaxTransientObs is not needed" in settings.notes[0]
    assert "line 2: MaxSchrubenHeuristicObs is not needed" in settings.notes[1]


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("RelEror = 0.1", "Did you mean RelError"),
        ("RelError = 0,1", "decimal point"),
        ("RelError = 5", "write 0.05"),
        ("AbsError = nan", "needs a number"),
        ("Confidence = 95", "write 0.95"),
        ("Confidence 0.9", "Name = value"),
        ("AnalysisMethod = Magic", "BatchMeans or Spectral"),
        ("parameter 2 {", "param2=0.01"),
    ],
)
def test_a_wrong_setting_is_refused_with_its_line(tmp_path, line, remedy):
    with pytest.raises(UsageError, match=f"line 2: '{line}'.*{remedy}"):
        read(tmp_path, f"RelError = 0.1\n{line}\n")
