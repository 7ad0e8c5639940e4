"""Models and checkpoints replace their files whole, and as private as they were."""

import os
import stat
import struct
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest

import pyomo_steep as steep
from examples import plants
from pyomo_steep.runtime.replacing import replace_files

on_unix = pytest.mark.skipif(sys.platform == "win32", reason="needs modes and links")


def as_model(path):
    steep.write(plants.build(2), path)


def as_checkpoint(path):
    pyo.SolverFactory("steep_ascent").solve(plants.build(2), checkpoint=path)


def new(file):
    file.write(b"new")


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "file").write_bytes(b"old")
    return path


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


@on_unix
@pytest.mark.parametrize("save", [as_model, as_checkpoint])
def test_a_link_is_followed_and_a_private_file_stays_private(save, tmp_path):
    (tmp_path / "store").mkdir()
    real, link = tmp_path / "store" / "real", tmp_path / "plan.mps.gz"
    link.symlink_to("store/real")
    save(link)
    assert mode(real) == 0o644
    real.chmod(0o640)
    os.utime(real, (0, 0))
    save(link)
    assert link.is_symlink() and real.stat().st_mtime > 0 and mode(real) == 0o640
    assert list(real.parent.iterdir()) == [real]


@on_unix
@pytest.mark.parametrize("wanted", [0o600, 0o660, 0o755])
def test_the_draft_has_its_files_mode_before_the_first_byte(old, wanted):
    old.chmod(wanted)
    replace_files({old: lambda file: file.write(b"%o" % os.fstat(file.fileno()).st_mode)})
    assert (stat.S_IMODE(int(old.read_bytes(), 8)), mode(old)) == (wanted, wanted)


@pytest.mark.skipif(sys.platform == "win32" or os.geteuid(), reason="only root gives files away")
def test_the_owner_and_group_stay_or_else_the_draft_stays_closed(old, monkeypatch):
    def refuse(*_):
        raise PermissionError

    os.chown(old, 1234, 5678)
    old.chmod(0o640)
    replace_files({old: new})
    assert (old.stat().st_uid, old.stat().st_gid, mode(old)) == (1234, 5678, 0o640)
    monkeypatch.setattr(os, "chown", refuse)
    replace_files({old: new})
    assert mode(old) == 0o600


@pytest.mark.skipif(sys.platform != "linux", reason="the access lists are Linux's")
def test_an_access_list_is_neither_lost_nor_gained(old):
    # The owner may read and write, and user 1234 may read. The group and the others may not.
    entries = [(1, 6, -1), (2, 4, 1234), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    rights = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    try:
        os.setxattr(old.parent, "system.posix_acl_default", rights)
    except OSError:
        pytest.skip("this file system has no access lists")
    replace_files({old: new})
    assert "system.posix_acl_access" not in os.listxattr(old)
    os.setxattr(old, "system.posix_acl_access", rights)
    replace_files({old: new})
    assert os.getxattr(old, "system.posix_acl_access") == rights


def test_a_write_protected_file_is_refused_and_so_is_its_companion(old, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write to any file
    with pytest.raises(PermissionError, match="file"):
        replace_files({old.with_name("first"): new, old: new})
    assert list(old.parent.iterdir()) == [old] and old.read_bytes() == b"old"


@on_unix
def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "plan.lp")
    with pytest.raises(OSError, match="Not a regular file"):
        as_model(pipe)
    assert pipe.is_fifo()


@on_unix
def test_a_name_may_be_as_long_as_the_system_allows(tmp_path):
    replace_files({(path := tmp_path / ("n" * 255)): new})
    assert path.read_bytes() == b"new"


def test_threads_that_write_at_once_leave_the_files_of_one(tmp_path):
    paths, together = [tmp_path / "a", tmp_path / "b"], threading.Barrier(4)

    def save(count):
        def write(file):
            together.wait(60)
            file.write(bytes([count]) * count)

        replace_files(dict.fromkeys(paths, write))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(save, [1, 2, 3, 4]))
    content = paths[0].read_bytes()
    assert content == content[:1] * content[0] == paths[1].read_bytes()
    assert sorted(tmp_path.iterdir()) == paths
