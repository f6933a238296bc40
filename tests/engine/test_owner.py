import os

import pytest

import seqbet as sb

pytestmark = pytest.mark.skipif(not hasattr(os, "fchown"), reason="needs file owners")


def test_saving_keeps_the_owner_and_group(tmp_path):
    path, watch = tmp_path / "watch.json", sb.monitor("y", mu=0.5)
    watch.save(path)
    try:
        os.chown(path, 1234, 5678)
    except OSError:
        pytest.skip("needs the right to give a file away")
    path.chmod(0o640)
    watch.save(path)
    after = path.stat()
    assert (after.st_uid, after.st_gid, after.st_mode & 0o777) == (1234, 5678, 0o640)


def test_a_user_who_may_not_set_the_owner_still_sets_the_group(tmp_path, monkeypatch):
    path, watch, groups = tmp_path / "watch.json", sb.monitor("y", mu=0.5), []
    watch.save(path)

    def fchown(file, owner, group):
        if owner != -1:
            raise PermissionError
        groups.append(group)

    monkeypatch.setattr(os, "fchown", fchown)
    watch.update({"y": [1]}).save(path)
    assert groups == [path.stat().st_gid]
    assert sb.Monitor.load(path).result().n == 1
