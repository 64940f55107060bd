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

# Usage: choose_server [SERVER]
#
# Prints a server that ebb can load on: the one given, or the system's, or else one that it fetches.
choose_server() {
    local server=$1 version
    if [ -z "$server" ]; then
        scripts/require redis-server || exit
        server=redis-server
        version=$(server_version "$server")
        if ! is_supported "$version"; then
            say "This system's redis-server is version $version, and ebb needs 7.0 or later." \
                "Running Redis 8.2 instead. To choose a server, pass REDIS_SERVER=/path/to/it to make."
            scripts/fetch-hosts redis-8.2 >&2 || exit
            server=${REDIS_82:-target/hosts/redis-8.2/redis-server}
        fi
    fi
    have "$server" || die "REDIS_SERVER=$server is not a program."
    version=$(server_version "$server")
    is_supported "$version" || die "$server is version ${version:-unknown}, and ebb needs 7.0 or later."
    echo "$server"
}
