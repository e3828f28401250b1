import numpy as np

from reflectometer.formats.records import to_records
from reflectometer.streaming import Publisher
from support.streaming import (
    ANY_PORT,
    PATIENCE,
    next_record,
    plain_subscriber,
    some_points,
    strict_json,
)

GAINS = ["--reflected-gains", "1,0", "--incident-gains", "0,1"]
PUBLISH = ["--publish", ANY_PORT, "--wait-subscribers", "1"]


def endpoint_of(process):
    line = process.stderr.readline()
    assert line.startswith("Publishing on"), line
    return line.split()[-1]


def test_a_real_bridge_reaches_a_plain_subscriber_and_the_command_exits(start, data):
    path = data / "bridge/two-arms.wav"
    process = start("measure", path, "--if", 100, "--window", 960, *GAINS, *PUBLISH)
    with plain_subscriber(endpoint_of(process), "point.") as subscriber:
        found = [next_record(subscriber) for _ in range(5)]
        assert process.wait() == 0 and not subscriber.poll(0)
    assert [record["seq"] for record in found] == [0, 1, 2, 3, 4]
    for record in found:
        assert abs(complex(*record["rho"]) - (0.00187063 + 0.63093499j)) < 2e-4


def test_a_long_recording_at_full_speed_loses_nothing(start, tone):
    count = 30_000
    process = start("measure", tone(count=96 * count), "--window", 96, *GAINS, *PUBLISH, "--quiet")
    with plain_subscriber(endpoint_of(process)) as subscriber:
        assert [next_record(subscriber)["seq"] for _ in range(count)] == list(range(count))
    assert process.wait() == 0


def test_listen_decrypts_batches_with_keys_from_the_keys_command(start, cli, tone):
    cli("keys", "shack", "laptop")
    secure = ["--batch", "--key", "shack.key_secret", "--allow", "laptop.key"]
    process = start("measure", tone(), *GAINS, *PUBLISH, *secure, "--json")
    keys = ["--server-key", "shack.key", "--key", "laptop.key_secret"]
    heard = cli("listen", endpoint_of(process), *keys, "--json", "--count", 10).stdout
    sent = process.communicate()[0]
    rho = [[strict_json(line)["rho"] for line in text.splitlines()] for text in (heard, sent)]
    assert len(rho[0]) == 10 and np.array_equal(*rho)


def test_listen_passes_records_on_as_they_came(start):
    with Publisher(ANY_PORT) as publisher:
        listener = start("listen", publisher.endpoint, "--json", "--count", 3)
        assert publisher.wait_for_subscribers(1, PATIENCE)
        publisher.publish(some_points(5))
        lines = listener.communicate()[0].splitlines()
    assert list(map(strict_json, lines)) == to_records(some_points(5))[:3]


def test_listen_shows_a_table_and_tells_of_loss(start):
    with Publisher(ANY_PORT, name="shack") as publisher:
        listener = start("listen", publisher.endpoint, "--count", 2)
        assert publisher.wait_for_subscribers(1, PATIENCE)
        publisher.publish(some_points(1))
        publisher.seq += 7
        publisher.publish(some_points(1))
        shown, told = listener.communicate()
    assert [line.split()[0] for line in shown.splitlines()] == ["instrument", "shack", "shack"]
    assert "7 points lost" in told and listener.returncode == 0


def test_a_port_in_use_fails_and_leaves_the_old_result_alone(cli, tone, tmp_path):
    (tmp_path / "old.csv").write_text("precious")
    with Publisher(ANY_PORT) as other:
        result = cli(
            "measure", tone(), *GAINS, "--publish", other.endpoint, "--out", "old.csv", ok=False
        )
    assert "already in use" in result.stderr
    assert (tmp_path / "old.csv").read_text() == "precious"
