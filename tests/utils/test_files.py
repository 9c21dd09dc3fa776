import os
import stat

import pytest

from skfuzzyid._utils.files import write_atomically

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs modes and owners")


@pytest.fixture
def old(tmp_path):
    file = tmp_path / "model.json"
    file.write_text("old")
    file.chmod(0o640)
    return file


def test_mode_and_a_link_to_the_file_are_kept(old):
    link = old.with_name("latest.json")
    link.symlink_to(old)
    write_atomically(link, "new")
    assert link.is_symlink()
    assert (old.read_text(), stat.S_IMODE(old.stat().st_mode)) == ("new", 0o640)


def test_owner_and_group_are_kept(old):
    if os.geteuid():
        pytest.skip("only root may give a file away")
    os.chown(old, 1234, 5678)
    write_atomically(old, "new")
    assert (old.stat().st_uid, old.stat().st_gid) == (1234, 5678)


def test_group_is_kept_by_a_process_that_may_not_set_the_owner(old, monkeypatch):
    groups = []

    def chown(path, owner, group):
        if owner != -1:
            raise PermissionError
        groups.append(group)

    monkeypatch.setattr(os, "chown", chown)
    write_atomically(old, "new")
    assert (old.read_text(), groups) == ("new", [old.stat().st_gid])
