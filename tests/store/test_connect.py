import socket

import pytest

from tests.support import ckm


@pytest.fixture
def closed_port():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # bound but not listening, so a connection is refused
        yield ours.getsockname()[1]


@pytest.mark.parametrize(
    ("target", "code", "hint"),
    [
        ("postgresql://ann:s3cret@127.0.0.1:{port}/x", 3, "server is up"),
        ("postgres://ann:s3cret@127.0.0.1:{port}/x", 3, "server is up"),
        ("postgresql+psycopg2://ann@127.0.0.1:{port}/x?password=s3cret", 3, "server is up"),
        ("postgresql://ann:a@s3cret@127.0.0.1:{port}/x", 2, "%40"),
        ("postgresql://ann:s3cret@127.0.0.1:port/x", 2, "can't be read"),
        ("host=127.0.0.1 password=s3cret", 2, "postgresql://"),
        ("postgresql+psycopg:/ann:s3cret@127.0.0.1:{port}/x", 2, "postgresql://"),
        ("ann:s3cret@127.0.0.1:{port}/x", 2, "postgresql://"),
        ("mysql://ann:s3cret@127.0.0.1:{port}/x", 3, "does not run on 'mysql'"),
        ("", 2, "empty"),
        (":memory:", 2, "path of a file"),
    ],
)
def test_an_unusable_target_names_a_remedy_and_hides_the_password(closed_port, target, code, hint):
    result = ckm("init", "--k", 2, "--db", target.format(port=closed_port))
    assert result.code == code
    assert hint in result.err
    assert "s3cret" not in result.err + result.out


def test_looking_at_a_missing_file_does_not_create_it(tmp_path):
    result = ckm("status", "--db", tmp_path / "none.db")
    assert (result.code, "ckm init" in result.err, list(tmp_path.iterdir())) == (3, True, [])


def test_files_that_are_no_database(tmp_path):
    (tmp_path / "data.csv").write_text("a,b\n" * 100)
    for target in (tmp_path / "data.csv", tmp_path, tmp_path / "no" / "folder.db"):
        assert ckm("init", "--k", 2, "--db", target).code == 3
    assert (tmp_path / "data.csv").read_text() == "a,b\n" * 100


def test_the_database_comes_from_the_flag_the_environment_or_the_default(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ckm("init", "--k", 2)
    monkeypatch.setenv("CKM_DB", "sqlite:///env.db")
    ckm("init", "--k", 2)
    ckm("init", "--k", 2, "--db", "odd ?#%20.db")
    assert {path.name for path in tmp_path.glob("*.db")} == {"ckm.db", "env.db", "odd ?#%20.db"}
