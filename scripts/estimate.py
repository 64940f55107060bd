"""Usage: estimate.py LIBRARY RDB SERVER CONFIG

Loads a copy of an RDB file into a server that listens on a private socket only, runs EBB.CONVERT ESTIMATE,
and prints the families of keys with the config that routes those which gain. CONFIG may be empty.
"""

import codecs
import contextlib
import fnmatch
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# Routing costs CPU, so a family must shrink by this much to be recommended.
WORTH_IT = 0.1
SIZES = "bytes-before", "bytes-after"
# The default of MAXITEMS.
MAX_ITEMS = 100_000
# The lines of a config that bear on sizes, or without which a file may not load. No other is used.
RELEVANT = re.compile(
    r"(hash-\S+|set-max-\S+|databases|loadmodule|ebb\.(share-names|compress-values|packed-\S+))\s", re.I
)
# What a server logs about a file that it cannot load, and what that means. The first match holds.
CAUSES = [
    (
        r"Can't handle RDB format version|Wrong signature|Unknown RDB encoding type",
        "its format is newer than this server's, or is another product's.\n"
        "Pass the server that wrote it: REDIS_SERVER=/path/to/it",
    ),
    (
        r"(no matching module|module data I can't load|The RDB file contains AUX module data)",
        "it holds the data of another module.\nPass a config that loads that module: CONFIG=redis.conf",
    ),
    (
        r"more than \d+ databases",
        "it has more databases than this server.\nPass a config that sets them: CONFIG=redis.conf",
    ),
    (r"Wrong RDB checksum|RDB CRC error", "it is damaged: its checksum is wrong."),
    (r"ebb: cannot load key", "one of ebb's keys in it is cut short or damaged, or is a newer ebb's."),
    (r"Short read|Unexpected EOF|error in RDB|Internal error in RDB", "it is cut short or damaged."),
]


class Failure(Exception):
    pass


class Refusal(Failure):
    """An error from the server."""


class Server:
    def __init__(self, command, folder):
        self.log, self.path, self.link = folder / "log", folder / "socket", None
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env={**os.environ, "LC_ALL": "C"}
            )

    def close(self):
        self.process.kill()
        self.process.wait()

    def call(self, *words):
        if not self.link:
            connection = socket.socket(socket.AF_UNIX)
            connection.connect(str(self.path))
            self.link = connection.makefile("rwb")
        self.link.write(" ".join(map(str, words)).encode() + b"\r\n")
        self.link.flush()
        return self.read()

    def read(self):
        line = self.link.readline().decode(errors="replace").rstrip()
        kind, rest = line[:1], line[1:]
        if not kind:
            raise ConnectionResetError
        if kind == "-":
            raise Refusal(rest)
        if kind == "*":
            return [self.read() for _ in range(int(rest))]
        if kind == "$":
            return None if rest == "-1" else self.link.read(int(rest) + 2)[:-2].decode(errors="replace")
        return int(rest) if kind == ":" else rest

    def info(self, section):
        return dict(line.split(":", 1) for line in self.call("INFO", section).splitlines() if ":" in line)

    def complaints(self):
        """The lines of the log that are warnings, or no log lines at all."""
        lines = self.log.read_text(errors="replace").splitlines()
        texts = [re.sub(r"^\d+:\w \d+ \w+ \d+ [\d:.]+ # ", "", line) for line in lines]
        return [text for text in texts if text.strip() and not re.match(r"\d+:\w \d|WARNING", text)]


def show_progress(what, percent, last=[None]):
    """A log gets a line for each tenth."""
    is_terminal = sys.stderr.isatty()
    step = (what, percent if is_terminal else percent // 10)
    if step != last[0]:
        last[0] = step
        print(f"{what}: {percent}%", end="\r" if is_terminal and percent < 100 else "\n", file=sys.stderr)


def relevant_lines(config):
    if not config:
        return []
    data = Path(config).read_bytes()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = map(str.strip, data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace").splitlines())
    return [line for line in lines if RELEVANT.match(line) and not loads_ebb(line)]


def loads_ebb(line):
    path = Path(line.split(None, 1)[1].strip("\"'"))
    return "libebb" in line or os.path.isfile(path) and b"ebbhashex" in path.read_bytes()


def check_header(rdb):
    """Returns the name and version of what wrote it."""
    with open(rdb, "rb") as file:
        head = file.read(256)
    packers = {b"\x1f\x8b": "gzip", b"PK": "zip", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd", b"BZh": "bzip2"}
    for magic, packer in packers.items():
        if head.startswith(magic):
            raise Failure(f"{rdb} is compressed with {packer}. Unpack it first.")
    if not head.startswith((b"REDIS", b"VALKEY")):
        raise Failure(f"{rdb} is {'not an RDB file' if head else 'empty'}. To get one: redis-cli --rdb dump.rdb")
    return product(re.search(rb"(redis|valkey)-ver.(\d+\.\d+\.\d+)", head, re.S))


def product(match):
    return f"{match[1].decode().title()} {match[2].decode()}" if match else "an unknown server"


def wait_for_load(server):
    """Returns why it failed, if it did. Some servers spin after they have logged that."""
    while True:
        has_exited = server.process.poll() is not None
        complaints = server.complaints()
        for sign, cause in CAUSES:
            if line := next((line for line in complaints if re.search(sign, line)), None):
                return f"{cause}\nThe server said: {line}"
        if server.process.returncode == -signal.SIGKILL:
            return "the server was killed, most likely for want of memory."
        if has_exited:
            return "the server stopped, and said:\n" + "\n".join(complaints[-5:])
        with contextlib.suppress(OSError):
            state = server.info("persistence")
            if state["loading"] == "0":
                return show_progress("Loading", 100)
            show_progress("Loading", min(99, int(float(state["loading_loaded_perc"]))))
        time.sleep(0.05)


def as_map(reply):
    return dict(zip(reply[::2], reply[1::2]))


def estimate(server, what):
    server.call("EBB.CONVERT", "ESTIMATE", "MAXITEMS", 2**62)
    while True:
        status = as_map(server.call("EBB.CONVERT", "STATUS"))
        show_progress(what, status["percent"])
        if status["state"] != "running":
            return {**status, "families": list(map(as_map, status["families"]))}
        time.sleep(0.1)


def size(count):
    unit = next((unit for unit in range(4, 0, -1) if abs(count) >= 1000**unit), 0)
    return f"{count / 1000**unit:.{min(unit, 1)}f} {['B', 'kB', 'MB', 'GB', 'TB'][unit]}"


def saved(entry):
    return entry["bytes-before"] - entry["bytes-after"]


def print_table(status):
    def row(name, kind, keys, entry):
        before, after = (entry[name] for name in SIZES)
        return [name, kind, f"{keys:,}", size(before), size(after), f"{round(100 * saved(entry) / before)}%"]

    rows = [["Family", "Type", "Keys", "Now", "With ebb", "Saving"]]
    rows += [row(family["pattern"], family["type"], family["keys"], family) for family in status["families"]]
    rest = {name: status[name] - sum(it[name] for it in status["families"]) for name in SIZES}
    if others := status["converted"] - sum(family["keys"] for family in status["families"]):
        rows.append(row("Smaller families, not judged", "", others, rest))
    rows.append(row("All hashes and sets", "", status["converted"], status))
    widths = [max(map(len, column)) for column in zip(*rows)]
    for cells in rows:
        print("  ".join(format(cell, f"{side}{width}") for cell, side, width in zip(cells, "<<>>>>", widths)))


def recommend(families):
    """The lines of config, and the families that they route."""

    def covers(one, other):
        return fnmatch.fnmatchcase(other["pattern"], one["pattern"])

    gainers = [it for it in families if saved(it) >= WORTH_IT * it["bytes-before"]]
    # A star also matches separators, so `user:*` would route `user:*:cart`. An exception holds for both types.
    caught = [it for it in families if any(covers(own, it) and own["type"] == it["type"] for own in gainers)]
    excepted = [it for it in caught if not any(covers(it, gainer) for gainer in gainers)]
    settings = {
        "route-hashes": [it for it in gainers if it["type"] == "hash"],
        "route-sets": [it for it in gainers if it["type"] == "set"],
        "route-except": excepted,
    }
    lines = [f'ebb.{name} "{" ".join(it["pattern"] for it in own)}"' for name, own in settings.items() if own]
    return lines, [it for it in caught if it not in excepted]


def report(server, host):
    used = int(server.info("memory")["used_memory"])
    expired = int(server.info("persistence").get("rdb_last_load_keys_expired", 0))
    status, compressed = estimate(server, "Estimating"), None
    if status["converted"] and server.call("CONFIG", "GET", "ebb.compress-values")[1] == "no":
        server.call("CONFIG", "SET", "ebb.compress-values", "yes")
        compressed = estimate(server, "Estimating with compression")
    print(f"\n{host} holds {status['scanned']:,} keys in {size(used)}.")
    if expired:
        print(f"It left out {expired:,} that have expired since the file was written.")
    for failure in map(as_map, status["failures"]):
        print(f"{failure['keys']:,} cannot be converted, such as {failure['sample-key']!a}: {failure['cause']}")
    if not status["converted"]:
        return print("None is a native hash or set, so there is nothing for ebb to save.")
    print()
    print_table(status)
    lines, routed = recommend(status["families"])
    if lines:
        saving = sum(map(saved, routed))
        print(f"\nThese lines route the families that shrink by {WORTH_IT:.0%} or more,", end=" ")
        print(f"and save {size(saving)}, or {saving / used:.0%} of the server's memory:\n")
        print("".join(f"    {line}\n" for line in lines))
        print("docs/switching.md has the steps for a server that is running.")
        if status["most-items"] > MAX_ITEMS:
            print(f"To convert the largest key too, give EBB.CONVERT IMPORT the option MAXITEMS {status['most-items']}.")
    else:
        print(f"\nNo family shrinks by {WORTH_IT:.0%}, so route none for the sake of memory.")
    if compressed and (more := saved(compressed) - saved(status)) >= WORTH_IT * status["bytes-after"]:
        print(f"With `ebb.compress-values yes`, all hashes take {size(more)} less again.", end=" ")
        print("Read about secrets in docs/operations.md first.")


def main(library, rdb, program, config):
    writer, lines = check_header(rdb), relevant_lines(config)
    version = subprocess.run([program, "--version"], capture_output=True).stdout
    host = product(re.search(rb"(Redis|Valkey) server v=(\S+)", version))
    with tempfile.TemporaryDirectory(prefix="ebb-") as name:
        folder = Path(name)
        print(f"Copying {rdb} ({size(os.path.getsize(rdb))}, written by {writer})", file=sys.stderr)
        shutil.copyfile(rdb, folder / "dump.rdb")
        (folder / "redis.conf").write_text("".join(line + "\n" for line in ["databases 256", *lines]))
        command = [program, folder / "redis.conf", "--loadmodule", library, "--dir", folder]
        command += ["--port", "0", "--unixsocket", folder / "socket", "--save", ""]
        with contextlib.closing(Server(command, folder)) as server:
            if cause := wait_for_load(server):
                raise Failure(f"{host} cannot load {rdb}, which {writer} wrote: {cause}")
            report(server, host)


if __name__ == "__main__":
    # The server and the copy must go then too.
    for number in signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT:
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        main(*sys.argv[1:])
    except (Failure, OSError) as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
