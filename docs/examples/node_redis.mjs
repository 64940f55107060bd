// ebb from node-redis, on a server with `ebb.route-hashes *`.

import { randomUUID } from "node:crypto";
import { createClient, createCluster } from "redis";

const url = process.env.REDIS_URL ?? "redis://127.0.0.1:6379";
const isCluster = "REDIS_CLUSTER" in process.env;
const client = isCluster ? createCluster({ rootNodes: [{ url }] }) : createClient({ url });
await client.connect();

// A login that lasts an hour from its last use.
await client.hSet("login:7", "phone", "abc");
await client.hExpire("login:7", "phone", 60);
const [token] = await client.hGetEx("login:7", "phone", { expiration: { type: "EX", value: 3600 } });
const [seconds] = await client.hTTL("login:7", "phone");
console.log(`token: ${token} for ${Math.round(seconds / 60)} minutes`);

// ebb's own commands go through the call for any command.
const call = (...words) =>
  isCluster ? client.sendCommand(words[1], false, words.map(String)) : client.sendCommand(words.map(String));

// Two requests a minute.
for (let request = 0; request < 3; request++) {
  const [, applied] = await call("EBB.HINCREX", "limit:search", "alice", "UBOUND", 2, "EX", 60, "ENX");
  console.log("request:", applied ? "allowed" : "refused");
}

// A lease that only its holder can release.
const holder = randomUUID();
if (await client.hSetEx("leases", { report: holder }, { mode: "FNX", expiration: { type: "EX", value: 30 } })) {
  const released = (await call("EBB.HCAD", "leases", "report", holder)) === 1;
  console.log("lease:", released ? "released" : "lost");
}

// The ids that two sets share. They come as strings, which keeps 64-bit ids exact.
await call("EBB.SADD", "{likes}:tea", 42, 7, 19);
await call("EBB.SADD", "{likes}:coffee", 19, 42, 500);
console.log("both:", ...(await call("EBB.SINTER", "{likes}:tea", "{likes}:coffee")));

await client.close();
