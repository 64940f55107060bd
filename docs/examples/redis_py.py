"""ebb from redis-py."""

import os
import uuid

import redis

client = redis.from_url(os.environ.get("REDIS_URL", "redis://127.0.0.1:6379"), decode_responses=True)
call = client.execute_command

# A login that lasts an hour from its last use.
call("EBB.HSETEX", "login:7", "EX", 3600, "FIELDS", 1, "phone", "abc")
[token] = call("EBB.HGETEX", "login:7", "EX", 3600, "FIELDS", 1, "phone")
print("token:", token)

# Two requests a minute.
for _ in range(3):
    _count, applied = call("EBB.HINCREX", "limit:search", "alice", "UBOUND", 2, "EX", 60, "ENX")
    print("request:", "allowed" if applied else "refused")

# A lease that only its holder can release.
holder = str(uuid.uuid4())
if call("EBB.HSETEX", "leases", "FNX", "EX", 30, "FIELDS", 1, "report", holder):
    released = call("EBB.HCAD", "leases", "report", holder) == 1
    print("lease:", "released" if released else "lost")

# The ids that two sets share.
call("EBB.SADD", "likes:tea", 42, 7, 19)
call("EBB.SADD", "likes:coffee", 19, 42, 500)
print("both:", *sorted(map(int, call("EBB.SINTER", "likes:tea", "likes:coffee"))))
