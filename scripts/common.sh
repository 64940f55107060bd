# Shared by the scripts beside it, which source it. Leaves the shell in the project's root.
# shellcheck shell=bash
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

say() { printf '%s\n' "$@" >&2; }

die() {
    say "error: $1" "${@:2}"
    exit 1
}

have() { command -v "$1" >/dev/null; }

# Prints the version of a Redis or Valkey server, such as 7.0.15.
server_version() { "$1" --version | sed -n 's/.* v=\([0-9.]*\) .*/\1/p'; }

# Succeeds if ebb can load on a server of this version.
is_supported() { [ -n "$1" ] && [ "${1%%.*}" -ge 7 ]; }

# Prints redis.conf.example with its `loadmodule` line pointing at the given library.
config_loading() {
    LIBRARY=$1 awk '$1 == "loadmodule" { $0 = "loadmodule \"" ENVIRON["LIBRARY"] "\"" } 1' \
        redis.conf.example
}
