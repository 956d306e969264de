import pytest

import mrip
from mrip.backends.on_ray.address import choose


@pytest.mark.parametrize(
    ("given", "inherited", "chosen"),
    [
        (None, "", "local"),
        ("auto", "", "auto"),
        (None, "head:6379", "head:6379"),
        ("auto", "head:6379", "head:6379"),
        ("[::1]:6380", "head:6379", "[::1]:6380"),
        ("local", "head:6379", "local"),
    ],
)
def test_the_option_comes_before_the_environment(monkeypatch, tmp_path, given, inherited, chosen):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RAY_ADDRESS", inherited)
    assert choose(given) == chosen


def test_a_cluster_that_was_launched_here_and_is_gone_is_not_chosen(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")
    assert choose(None) == "local"


@pytest.mark.parametrize(
    ("address", "remedy"),
    [
        ("localhost", "HOST:PORT"),
        ("localhost:ray", "HOST:PORT"),
        ("localhost:99999", "HOST:PORT"),
        ("ray://localhost:10001", "ray job submit"),
        ("http://localhost:8265", "ray job submit"),
        (6379, "is text"),
    ],
)
def test_a_wrong_address_is_refused(address, remedy):
    with pytest.raises(mrip.UsageError, match=remedy):
        choose(address)
