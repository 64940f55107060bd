# ebb on an official Redis or Valkey image that is based on Debian. See docs/deploying.md.
#
#   docker build --build-arg BASE=valkey/valkey:9 --tag ebb .
ARG BASE=redis:8

FROM rust:1.95-slim-bookworm AS build
WORKDIR /ebb
COPY scripts/common.sh scripts/require scripts/
RUN scripts/require make libclang pip llvm-objcopy
COPY . .
RUN archive=$(make --silent dist ARCH="$(uname -m)") \
    && mkdir /unpacked \
    && tar --extract --file "$archive" --directory /unpacked --strip-components 1

FROM $BASE
RUN if [ -e /etc/alpine-release ]; then \
        echo "error: ebb needs glibc. Give BASE a tag without -alpine." >&2; exit 1; \
    fi \
    && mv /usr/local/bin/docker-entrypoint.sh /usr/local/bin/host-entrypoint.sh
COPY scripts/docker-entrypoint /usr/local/bin/docker-entrypoint.sh
COPY --from=build /unpacked/libebb.so /usr/local/lib/ebb/
COPY --from=build /unpacked/LICENSE /usr/local/share/doc/ebb/
# Fails the build if this server cannot load ebb. The second module is there to stop the server.
RUN log=$("$(command -v valkey-server || command -v redis-server)" --port 0 --unixsocket /tmp/check.sock \
        --loadmodule /usr/local/lib/ebb/libebb.so --loadmodule /dev/null 2>&1); \
    rm -f /tmp/check.sock; \
    echo "$log" | grep "Module 'ebb' loaded" || { echo "$log" >&2; exit 1; }
