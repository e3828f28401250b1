import pytest
import zmq.auth

from reflectometer import ReflectometerError
from reflectometer.streaming import Publisher, Subscriber
from reflectometer.streaming.curve import make_keys
from support.streaming import (
    ANY_PORT,
    PATIENCE,
    next_record,
    plain_subscriber,
    receive,
    some_points,
    until,
)


@pytest.fixture(autouse=True)
def keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "friends").mkdir()
    for name in "shack", "friends/laptop", "stranger":
        make_keys(name)


def test_the_secret_file_is_private_and_never_overwritten(tmp_path):
    secret = tmp_path / "shack.key_secret"
    before = secret.read_text()
    assert secret.stat().st_mode & 0o077 == 0
    assert "secret-key" not in (tmp_path / "shack.key").read_text()
    with pytest.raises(ReflectometerError, match="exists"):
        make_keys("shack")
    assert secret.read_text() == before


@pytest.mark.parametrize("allow", ["friends", ["friends/laptop.key"]])
def test_plain_pyzmq_subscribes_with_our_key_files(allow):
    public, secret = zmq.auth.load_certificate("friends/laptop.key_secret")
    server, _ = zmq.auth.load_certificate("shack.key")
    options = {"curve_serverkey": server, "curve_publickey": public, "curve_secretkey": secret}
    with (
        Publisher(ANY_PORT, key="shack.key_secret", allow=allow) as ours,
        plain_subscriber(ours.endpoint, **options) as theirs,
    ):
        assert ours.wait_for_subscribers(1, PATIENCE)
        ours.publish(some_points(1))
        assert next_record(theirs)["seq"] == 0


def test_without_a_list_the_public_key_is_enough_and_pyzmq_may_make_it():
    public, secret = zmq.auth.create_certificates(".", "other")
    with (
        Publisher(ANY_PORT, key=secret) as ours,
        Subscriber(ours.endpoint, server_key=public) as subscriber,
    ):
        assert ours.wait_for_subscribers(1, PATIENCE)
        ours.publish(some_points(1))
        assert receive(subscriber, 1)[0].first_seq == 0


@pytest.mark.parametrize(
    "wrong",
    [
        {},
        {"server_key": "shack.key"},
        {"server_key": "shack.key", "key": "stranger.key_secret"},
        {"server_key": "stranger.key", "key": "friends/laptop.key_secret"},
    ],
    ids=["no keys", "no key of its own", "not allowed", "wrong publisher"],
)
def test_anybody_else_gets_nothing_and_is_told_so(wrong, recwarn):
    with (
        Publisher(ANY_PORT, key="shack.key_secret", allow="friends") as ours,
        Subscriber(ours.endpoint, **wrong) as subscriber,
    ):

        def refused():
            ours.publish(some_points(1))
            assert not subscriber.receive()
            return any("check the keys" in str(one.message) for one in recwarn)

        until(refused)
        assert not ours.wait_for_subscribers(1, 0)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"key": "shack.key"}, "no secret key"),
        ({"key": "absent.key_secret"}, "cannot read"),
        ({"allow": "friends"}, "needs a secret key"),
        ({"key": "shack.key_secret", "allow": "empty"}, "nobody could listen"),
    ],
)
def test_a_mistake_with_keys_never_falls_back_to_plain_text(options, cause, tmp_path):
    (tmp_path / "empty").mkdir()
    with pytest.raises(ReflectometerError, match=cause):
        Publisher(ANY_PORT, **options)
