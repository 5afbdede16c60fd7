"""The examples that carry UDP and IP across the emulated air."""

import hashlib
import random
import re
import shutil
import socket
import sys
from pathlib import Path

import pytest
from support.commands import ROOT, free_ports, grcc, run, started, wait_until
from support.namespaces import namespaces

PYTHON = [sys.executable]
# Each end sends the same bytes, and prints the digest of what it gets.
TCP = """
import hashlib, random, socket, sys
side, address = sys.argv[1], (sys.argv[2], 5001)
if side == "server":
    server = socket.create_server(address)
    print("listening", flush=True)
    link = server.accept()[0]
else:
    link = socket.create_connection(address, 120)
link.sendall(random.Random(side).randbytes(20_000))
link.shutdown(socket.SHUT_WR)
print(hashlib.sha256(link.makefile("rb").read()).hexdigest())
"""


def test_datagrams_cross_both_ways(tmp_path):
    script, first = grcc(ROOT / "examples" / "udp_link.grc", tmp_path), free_ports(4)
    ends = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(4)]

    def crosses(source, target, data):
        ends[source].sendto(data, ("127.0.0.1", first + source))
        try:
            while ends[target].recv(2000) != data:
                pass
        except TimeoutError:
            return False
        return True

    with started(PYTHON, script, f"--port {first}"), ends[0], ends[1], ends[2], ends[3]:
        for end in ends:
            end.bind(("127.0.0.1", 0)), end.settimeout(2)
        for station, user in ((0, 2), (1, 3)):
            # A UDP block answers whoever wrote to it last.
            wait_until(lambda a=station, b=user: crosses(a, b, b"hello") | crosses(b, a, b"hello"))
            for end in (ends[station], ends[user]):
                end.settimeout(60)
            assert crosses(station, user, bytes(range(250)) * 6) and crosses(user, station, b"x")


@pytest.mark.skipif(not Path("/dev/net/tun").exists(), reason="there is no /dev/net/tun")
@pytest.mark.skipif(not shutil.which("ping"), reason="there is no ping")
def test_ping_and_tcp_cross_the_air_both_ways(tmp_path):
    script = grcc(ROOT / "examples" / "tun_link.grc", tmp_path)
    with namespaces(3) as (station, *users), started("ip netns exec", station, PYTHON, script):
        wait_until(lambda: run("ip -n", station, "link").stdout.count(": dbp-") == 4)
        for index, user in enumerate(users):
            near, far = f"192.0.2.{2 * index + 1}", f"192.0.2.{2 * index + 2}"
            run(f"ip -n {station} link set dbp-user{index} netns {user}")
            for where, device, own, peer in (
                (station, f"dbp-to{index}", near, far),
                (user, f"dbp-user{index}", far, near),
            ):
                run(f"ip -n {where} address add {own} peer {peer} dev {device}")
                run(f"ip -n {where} link set {device} up")
        for index, user in enumerate(users):
            near, far = f"192.0.2.{2 * index + 1}", f"192.0.2.{2 * index + 2}"
            run("ip netns exec", station, "ping -c 1 -w 90", far)  # until the user has locked
            for where, peer in ((station, far), (user, near)):
                answers = run("ip netns exec", where, "ping -c 3 -i 0.2 -w 60", peer).stdout
                assert re.findall(r"icmp_seq=(\d+)", answers) == ["1", "2", "3"]
            tcp = [*PYTHON, "-c", TCP]
            with started("ip netns exec", station, tcp, "server", near) as server:
                assert server.stdout.readline() == "listening\n"
                down = run("ip netns exec", user, tcp, "client", near).stdout
                up = server.stdout.readline()
            for side, found in (("server", down), ("client", up)):
                assert (
                    found.strip()
                    == hashlib.sha256(random.Random(side).randbytes(20_000)).hexdigest()
                )
