"""ebb from redis-py, on a server with `ebb.route-hashes *` and `ebb.route-sets *`."""

import os
import uuid

import redis
from redis.commands.core import HashDataPersistOptions

url = os.environ.get("REDIS_URL", "redis://127.0.0.1:6379")
kind = redis.RedisCluster if "REDIS_CLUSTER" in os.environ else redis.Redis
client = kind.from_url(url, decode_responses=True)

# A login that lasts an hour from its last use.
client.hset("login:7", "phone", "abc")
client.hexpire("login:7", 60, "phone")
[token] = client.hgetex("login:7", "phone", ex=3600)
[seconds] = client.httl("login:7", "phone")
print("token:", token, "for", round(seconds / 60), "minutes")

# ebb's own commands go through the call for any command.
call = client.execute_command

# Two requests a minute.
for _ in range(3):
    _count, applied = call("EBB.HINCREX", "limit:search", "alice", "UBOUND", 2, "EX", 60, "ENX")
    print("request:", "allowed" if applied else "refused")

# A lease that only its holder can release.
holder = str(uuid.uuid4())
if client.hsetex("leases", "report", holder, ex=30, data_persist_option=HashDataPersistOptions.FNX):
    released = call("EBB.HCAD", "leases", "report", holder) == 1
    print("lease:", "released" if released else "lost")

# Which friends are online. Each stays so for a minute.
client.sadd("{users}:friends", "alice", "bob")
call("SADDEX", "{users}:online", "EX", 60, "MEMBERS", 1, "alice")
friends = set(client.sscan_iter("{users}:friends"))
print("online:", *client.sinter("{users}:friends", "{users}:online"), "of", len(friends))
