#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-or-later
"""Holds answers against what the module measured, in the cases that run.sh has recorded.

It needs no VM. pwfqd is given the recording from before the change, the names of the classes and
the question, and nothing else.
"""
import argparse
import contextlib
import json
import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from collections import defaultdict
from pathlib import Path
from typing import Any, Callable, Iterator, NamedTuple, Optional

Json = Any
Answer = list[Json]  # the figures of each class; empty if there is no answer

PHASES = ("before", "after")
LEAST_LOSS = 0.001  # below it a window holds too few drops to judge by


class Bound(NamedTuple):
    """The largest errors allowed. Those of loss are factors, and the others are shares."""

    median: float
    high: float = math.inf  # at the 90th percentile


WHAT_IF_BOUNDS = {
    "wait_mean": Bound(0.15, 0.40),
    "wait_p99": Bound(0.20, 0.50),
    "goodput_bps": Bound(0.03, 0.10),
    "completion_mean": Bound(0.15, 0.40),
    "loss": Bound(1.5, 3),
}
SIMULATOR_BOUNDS = {
    "wait_mean": Bound(0.10),
    "goodput_bps": Bound(0.03),
    "completion_mean": Bound(0.10),
    "loss": Bound(1.5),
}


def output_of(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, capture_output=True,
                          text=True).stdout


class Case:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.facts: Json = json.loads((folder / "case.json").read_text())
        cache = folder / "measured.json"
        if not cache.exists():
            cache.write_text(json.dumps({phase: self.measure(phase) for phase in PHASES}, indent=1))
        self.measured: Json = json.loads(cache.read_text())

    def daemon(self, phase: str, interval_s: float) -> list[str]:
        return ["pwfqd", "--input", str(self.folder / f"{phase}.rec"), "--json",
                "--config", str(self.folder / "pwfqd.conf"), "--interval", f"{interval_s}s"]

    def achieved(self, phase: str, index: int) -> Json:
        """What the ends of one class's flows saw."""
        start_s = PHASES.index(phase) * self.facts["period_s"] + self.facts["warm_s"]
        end_s = start_s + self.facts["window_s"]
        ports = [group["port"] for group in self.facts["groups"]
                 if group["class"] == index and group["kind"] != "call"]
        delivered = {start_s: 0, end_s: 0}
        times = []
        for line in (self.folder / "achieved").read_text().splitlines():
            kind, time_s, port, size, *rest = line.split()
            if int(port) not in ports:
                continue
            if kind == "count" and float(time_s) in delivered:
                delivered[float(time_s)] += int(size)
            elif kind == "done" and start_s <= float(time_s) < end_s:
                times.append(float(rest[0]))
        goodput_bps = 8 * (delivered[end_s] - delivered[start_s]) / self.facts["window_s"]
        return {"goodput_bps": goodput_bps if ports else None, "completions": len(times),
                "completion_mean": statistics.mean(times) if times else None}

    def measure(self, phase: str) -> Answer:
        text = output_of(*self.daemon(phase, self.facts["window_s"]), "--no-web")
        return [{"name": cls["name"], **cls["measured"], **self.achieved(phase, index)}
                for index, cls in enumerate(json.loads(text.splitlines()[0])["classes"])]


@contextlib.contextmanager
def serving(case: Case, interval_s: float) -> Iterator[str]:
    """Plays the recording from before the change to its end, and yields the API's address."""
    command = case.daemon("before", interval_s) + ["--stay", "--listen", "127.0.0.1:0"]
    with tempfile.NamedTemporaryFile("r") as log, open(log.name, "w", encoding="utf-8") as sink, \
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=sink) as daemon:
        try:
            assert daemon.stdout
            for _ in range(int(case.facts["window_s"] / interval_s)):
                daemon.stdout.readline()
            while not (found := re.search(r"http://127\.0\.0\.1:\d+", Path(log.name).read_text())):
                if daemon.poll() is not None:
                    sys.exit(f"pwfqd failed on {case.folder}: {log.read()}")
                time.sleep(0.2)
            yield found[0] + "/api/v1"
        finally:
            daemon.terminate()


def what_if(case: Case, address: str, method: Optional[str]) -> Answer:
    question = {"set": case.facts["set"], **({"method": method} if method else {})}
    request = urllib.request.Request(address + "/whatif", json.dumps(question).encode(),
                                     {"Content-Type": "application/json"})
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            return [cls["predicted"] for cls in json.load(reply)["changed"]["classes"]]
    except urllib.error.HTTPError as refusal:
        print(f"# {case.folder.name}: {refusal.read().decode().strip()}")
        return []


def on_true_scenario(case: Case, command: str) -> Answer:
    try:
        result = json.loads(output_of("pwfq", command, "--json", case.folder / "after.ini"))
    except subprocess.CalledProcessError as refusal:
        print(f"# {case.folder.name}: {refusal.stderr.strip()}")
        return []
    return list(result["classes"])


class Method(NamedTuple):
    title: str
    bounds: dict[str, Bound]
    ask: Callable[[Case, str], Answer]  # is given the API's address
    needs_daemon: bool = True


METHODS = {
    "default": Method("what-if", WHAT_IF_BOUNDS, lambda case, at: what_if(case, at, None)),
    "solver": Method("what-if by the solver", {}, lambda case, at: what_if(case, at, "solver")),
    "simulation": Method("what-if by simulation", {},
                         lambda case, at: what_if(case, at, "simulation")),
    "true-solver": Method("the solver, told the senders", {},
                          lambda case, _: on_true_scenario(case, "predict"), False),
    "true-simulation": Method("the simulator, told the senders", SIMULATOR_BOUNDS,
                              lambda case, _: on_true_scenario(case, "simulate"), False),
}


def error_of(metric: str, foretold: Optional[float], measured: float) -> float:
    """A missing answer is 100% wrong, and a missing loss is wrong by any factor."""
    if metric != "loss":
        return 1 if foretold is None else abs(foretold / measured - 1)
    return max(foretold / measured, measured / foretold) if foretold else math.inf


def show_error(metric: str, error: float) -> str:
    return f"x{error:.2f}" if metric.endswith("loss") else f"{100 * error:.1f}%"


def compare(case: Case, name: str, answer: Answer, errors: dict[str, list[float]]) -> None:
    for index, measured in enumerate(case.measured["after"]):
        figures = (answer[index] if answer else None) or {}
        line = f"#   {name:16}{measured['name']:5}"
        # The call is easy to foretell, and would flatter the figures of TCP's classes.
        prefix = "call's " if measured["goodput_bps"] is None else ""
        for metric in WHAT_IF_BOUNDS:
            truth, foretold = measured[metric], figures.get(metric)
            if not truth or (metric == "loss" and truth <= LEAST_LOSS):
                continue
            errors[prefix + metric].append(error_of(metric, foretold, truth))
            ratio = "none" if foretold is None else f"{foretold / truth:.2f}"
            line += f" {metric} {ratio} x {truth:.3g},"
        print(line.rstrip(","), flush=True)


def percentile(values: list[float], share: float) -> float:
    return sorted(values)[math.ceil(share * len(values)) - 1]


def report(method: Method, errors: dict[str, list[float]]) -> Iterator[str]:
    """Yields a line of TAP, less its number, for each bound, and prints the other figures."""
    for metric, values in sorted(errors.items()):
        median, high = statistics.median(values), percentile(values, 0.9)
        text = (f"{method.title}: {metric} in {len(values)} classes: median "
                f"{show_error(metric, median)}, 90th percentile {show_error(metric, high)}")
        if bound := method.bounds.get(metric.split()[-1]):
            limits = ", ".join(show_error(metric, each) for each in bound if each < math.inf)
            verdict = "ok" if median <= bound.median and high <= bound.high else "not ok"
            yield f"{verdict} - {text} (bounds {limits})"
        else:
            print(f"# {text}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", action="append", choices=METHODS, help="default: all of them")
    parser.add_argument("--interval", type=float, help="pwfqd's, in s; default: all the recording")
    parser.add_argument("folders", nargs="+", type=Path, metavar="CASE")
    options = parser.parse_args()
    build = Path(__file__).resolve().parents[2] / os.environ.get("BUILD", "build")
    os.environ["PATH"] = f"{build / 'bin'}:{os.environ['PATH']}"

    methods = {name: METHODS[name] for name in options.method or METHODS}
    errors: dict[str, dict[str, list[float]]] = {name: defaultdict(list) for name in methods}
    for case in map(Case, options.folders):
        print(f"# {case.folder.name}: {case.facts['title']}")
        with contextlib.ExitStack() as stack:
            address = ""
            if any(method.needs_daemon for method in methods.values()):
                interval_s = options.interval or case.facts["window_s"]
                address = stack.enter_context(serving(case, interval_s))
            for name, method in methods.items():
                compare(case, name, method.ask(case, address), errors[name])
    lines = [line for name, method in methods.items() for line in report(method, errors[name])]
    print(*lines, f"1..{len(lines)}", sep="\n")
    return any(line.startswith("not ok") for line in lines)


if __name__ == "__main__":
    sys.exit(main())
