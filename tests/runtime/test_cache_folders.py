import os
import pwd

import pytest
from gapwalk.runtime import cache_folders
from gapwalk.runtime.cache_folders import read_cached, write_cached


@pytest.fixture(autouse=True)
def clean(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cache_folders, "INSTALLED", tmp_path / "installed")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name in ("GAPWALK_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def chosen(tmp_path, monkeypatch):
    monkeypatch.setenv("GAPWALK_CACHE_DIR", str(tmp_path / "chosen"))
    before = os.umask(0)
    assert write_cached("a", b"old") == tmp_path / "chosen"
    os.umask(before)
    assert list(read_cached("a")) == [b"old"]
    return tmp_path / "chosen"


@pytest.mark.parametrize(("part", "mode"), [(".", 0o777), (".", 0o1777), (".", 0o775), ("a", 0o666), ("a", 0o664)])
def test_what_others_can_write_is_not_loaded_and_the_cache_still_works(chosen, part, mode):
    (chosen / part).chmod(mode)
    assert list(read_cached("a")) == []
    write_cached("a", b"new")
    assert list(read_cached("a")) == [b"new"]


@pytest.mark.parametrize(("owner", "safe"), [(os.geteuid(), True), (0, True), (54321, False)])
def test_the_owner_must_be_this_user_or_root(owner, safe):
    assert cache_folders._is_safe(os.stat_result((0o644, 0, 0, 1, owner, 0, 0, 0, 0, 0))) == safe


def test_the_installation_is_trusted_and_numba_cache_dir_does_not_hide_it(tmp_path, monkeypatch):
    assert write_cached("a", b"precompiled") == tmp_path / "installed"
    (tmp_path / "installed").chmod(0o775)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "numba"))
    assert list(read_cached("a")) == [b"precompiled"]
    assert write_cached("b", b"new") == tmp_path / "numba"


def test_without_a_home_folder_nothing_is_written(tmp_path, monkeypatch):
    (tmp_path / "installed").touch()
    monkeypatch.delenv("HOME")
    monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    assert write_cached("a", b"new") is None
    assert os.listdir(tmp_path) == ["installed"]
