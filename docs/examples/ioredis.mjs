// ebb from ioredis, on a server with `ebb.route-hashes *` and `ebb.route-sets *`.

import { randomUUID } from "node:crypto";
import Redis from "ioredis";

const url = process.env.REDIS_URL ?? "redis://127.0.0.1:6379";
const client = "REDIS_CLUSTER" in process.env ? new Redis.Cluster([url]) : new Redis(url);

// A login that lasts an hour from its last use.
await client.hset("login:7", "phone", "abc");
await client.hexpire("login:7", 60, "FIELDS", 1, "phone");
const [token] = await client.hgetex("login:7", "EX", 3600, "FIELDS", 1, "phone");
const [seconds] = await client.httl("login:7", "FIELDS", 1, "phone");
console.log(`token: ${token} for ${Math.round(seconds / 60)} minutes`);

// Two requests a minute. ebb's own commands go through the call for any command.
for (let request = 0; request < 3; request++) {
  const [, applied] = await client.call("EBB.HINCREX", "limit:search", "alice", "UBOUND", 2, "EX", 60, "ENX");
  console.log("request:", applied ? "allowed" : "refused");
}

// A lease that only its holder can release.
const holder = randomUUID();
if (await client.hsetex("leases", "FNX", "EX", 30, "FIELDS", 1, "report", holder)) {
  const released = (await client.call("EBB.HCAD", "leases", "report", holder)) === 1;
  console.log("lease:", released ? "released" : "lost");
}

// Which friends are online. Each stays so for a minute.
await client.sadd("{users}:friends", "alice", "bob");
await client.call("SADDEX", "{users}:online", "EX", 60, "MEMBERS", 1, "alice");
const online = await client.sinter("{users}:friends", "{users}:online");
console.log("online:", ...online, "of", await client.scard("{users}:friends"));

await client.quit();
