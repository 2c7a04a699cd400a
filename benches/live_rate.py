#!/usr/bin/env python3
"""The highest packet rate that `ordertap live` and tcpdump each hold without a drop.

tcpreplay sends the simulator's load over a veth pair, in a network namespace with no route out.
The sender has one core and the capturing program another, and the two programs take turns at each
rate, with the same memory for their rings. ordertap counts into a SQLite ledger; tcpdump writes to
/dev/null. A trial of fewer packets than a ring holds cannot drop any, and tcpdump's holds some
700,000. Needs root, two cores, iproute2, tcpreplay and tcpdump.
"""

import argparse
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
LOAD_PACKETS = 4_000_000
RING_MIB = 128
PERCENTILES = ["p50", "p99", "p99.9", "max"]


@dataclass
class Trial:
    """One program at one rate. `rate` is what the sender achieved."""

    rate: float
    missed: int
    latency: str = ""


def run(*command: object) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def find(pattern: str, text: str) -> str:
    found = re.search(pattern, text)
    if not found:
        sys.exit(f"no {pattern!r} in:\n{text}")
    return found[1]


@dataclass
class Bench:
    ordertap: Path
    folder: Path
    seconds: float
    packets: int
    sender_core: int
    capture_core: int

    def send(self, rate: int) -> tuple[float, int]:
        """The rate achieved and the packets sent. A rate of 0 is as fast as it goes."""
        pace = f"--pps={rate}" if rate else "--topspeed"
        limit = min(int(rate * self.seconds) or self.packets, self.packets)
        said = run(
            *("taskset", "-c", self.sender_core, "tcpreplay", "--preload-pcap", "-i", "far"),
            *(pace, f"--limit={limit}", self.folder / "capture.pcap"),
        )
        # Time for the ring to be read, and for tcpdump's last block to be retired.
        time.sleep(2)
        return float(find(r"([\d.]+) pps", said)), int(find(r"Successful packets: +(\d+)", said))

    @contextmanager
    def capturing(self, ready: str, *command: object) -> Iterator[Path]:
        """Runs a program, all its threads on one core, and gives its log once that says `ready`."""
        log = self.folder / "log"
        words = [str(word) for word in ("taskset", "-c", self.capture_core, *command)]
        with log.open("w") as file, subprocess.Popen(words, stderr=file) as process:
            try:
                while ready not in log.read_text():
                    if process.poll() is not None:
                        sys.exit(log.read_text())
                    time.sleep(0.05)
                yield log
            finally:
                process.send_signal(signal.SIGINT)

    def tcpdump(self, rate: int) -> Trial:
        command = ("tcpdump", "-i", "near", "-B", RING_MIB * 1024, "-w", "/dev/null")
        with self.capturing("listening on", *command) as log:
            achieved, sent = self.send(rate)
        return Trial(achieved, sent - int(find(r"(\d+) packets captured", log.read_text())))

    def live(self, rate: int, flags: list[str]) -> Trial:
        command = (
            *(self.ordertap, "live", "-i", "near", "--config", self.folder / "tap.toml"),
            *("--ledger", self.folder / f"{rate}.db", "--ring-mib", RING_MIB, *flags),
        )
        with self.capturing("capturing on", *command):
            achieved, sent = self.send(rate)
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open("http://127.0.0.1:9464/healthz") as answer:
                health: Any = json.load(answer)
        latency = health["latency_seconds"].get("ouch-4.2")
        shown = [f"{latency[name] * 1e6:,.1f}" for name in PERCENTILES] if latency else ["no order"]
        return Trial(achieved, sent - health["interfaces"][0]["packets"], " / ".join(shown))


def connect() -> None:
    Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
    run("ip", "link", "add", "near", "type", "veth", "peer", "name", "far")
    for link in ["lo", "near", "far"]:
        run("ip", "link", "set", link, "up")


def report(bench: Bench, rates: list[int], flags: list[str]) -> None:
    heading = f"Our latency in µs, {' / '.join(PERCENTILES)}"
    print(f"| Packets a second | Sent to us | Missed | Sent to tcpdump | Missed | {heading} |")
    print("|---|---|---|---|---|---|")
    trials: dict[str, list[Trial]] = {"ordertap": [], "tcpdump": []}
    for rate in rates:
        ours, theirs = bench.live(rate, flags), bench.tcpdump(rate)
        trials["ordertap"].append(ours)
        trials["tcpdump"].append(theirs)
        asked = f"{rate:,}" if rate else "the sender's most"
        sent = " | ".join(f"{trial.rate:,.0f} | {trial.missed:,}" for trial in (ours, theirs))
        print(f"| {asked} | {sent} | {ours.latency} |", flush=True)
    print()
    for name, results in trials.items():
        held = [trial for trial in results if trial.missed == 0]
        if not held:
            print(f"{name} held none of these rates.")
            continue
        best = max(held, key=lambda trial: trial.rate)
        limit = ", the most that was sent" if best.rate == max(t.rate for t in results) else ""
        latency = f" {heading}: {best.latency}." if best.latency else ""
        print(f"{name} held {best.rate:,.0f} packets a second without a drop{limit}.{latency}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ordertap", type=Path, help="default: build this checkout for release")
    parser.add_argument("--rates", default="100000,200000,400000,600000,800000,1200000,0")
    parser.add_argument("--seconds", type=float, default=5, help="of each trial, at most")
    parser.add_argument("--scale", type=float, default=1, help="of the load of 4,000,000 packets")
    parser.add_argument("--busy-poll", action="store_true")
    parser.add_argument("--isolated", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if not args.isolated:
        if not args.ordertap:
            run("cargo", "build", "--release", "--manifest-path", ROOT / "Cargo.toml")
        ordertap = str(args.ordertap or ROOT / "target/release/ordertap")
        again = [sys.executable, *sys.argv, "--isolated", "--ordertap", ordertap]
        os.execvp("unshare", ["unshare", "--net", *again])

    connect()
    sender_core, capture_core = sorted(os.sched_getaffinity(0))[-2:]
    with tempfile.TemporaryDirectory() as folder:
        run(args.ordertap, "simulate", "--scenario", "load", "--scale", args.scale, "--out", folder)
        packets = int(LOAD_PACKETS * args.scale)
        bench = Bench(args.ordertap, Path(folder), args.seconds, packets, sender_core, capture_core)
        rates = [int(rate) for rate in args.rates.split(",")]
        report(bench, rates, ["--busy-poll"] if args.busy_poll else [])


if __name__ == "__main__":
    main()
