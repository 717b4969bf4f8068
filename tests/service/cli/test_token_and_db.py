"""The commands as an installer types them."""

import sys

import pytest

from service.cli import main


@pytest.fixture
def gridhelm(monkeypatch, capsys, database_url):
    monkeypatch.setenv("GRIDHELM_DATABASE_URL", database_url)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["gridhelm", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        output = capsys.readouterr()
        assert ended.value.code == status, output.err
        return output.err if status else output.out

    return run


def test_tokens_are_created_listed_and_revoked(gridhelm):
    (secret,) = gridhelm("token", "create", "grid", "--role", "dso").splitlines()
    listing = gridhelm("token", "list")
    assert listing.splitlines()[1].split()[:2] == ["grid", "dso"]
    assert secret not in listing
    assert "already" in gridhelm("token", "create", "grid", status=2)
    assert "admin" in gridhelm("token", "create", "other", "--role", "admin", status=2)
    gridhelm("token", "revoke", "grid")
    assert gridhelm("token", "list") == ""
    assert "no token" in gridhelm("token", "revoke", "grid", status=2)


def test_upgrade_back_up_and_restore(gridhelm, tmp_path):
    file = tmp_path / "backup.db"
    assert "holds nothing" in gridhelm("db", "backup", file, status=2)
    assert "is now at" in gridhelm("db", "upgrade")
    assert "is already at" in gridhelm("db", "upgrade")
    gridhelm("token", "create", "owner")
    gridhelm("db", "backup", file)
    assert file.stat().st_mode & 0o077 == 0
    assert "--force" in gridhelm("db", "backup", file, status=2)
    assert "cannot write" in gridhelm("db", "backup", tmp_path / "absent" / "file", status=2)
    gridhelm("db", "backup", file, "--force")
    gridhelm("token", "revoke", "owner")
    gridhelm("token", "create", "guest")
    assert "--force" in gridhelm("db", "restore", file, status=2)
    gridhelm("db", "restore", file, "--force")
    assert [line.split()[0] for line in gridhelm("token", "list").splitlines()] == ["name", "owner"]
