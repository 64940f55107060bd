// ebb from node-redis, on a server with `ebb.route-hashes *` and `ebb.route-sets *`.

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

// Which friends are online. Each stays so for a minute.
await client.sAdd("{users}:friends", ["alice", "bob"]);
await call("SADDEX", "{users}:online", "EX", 60, "MEMBERS", 1, "alice");
const online = await client.sInter(["{users}:friends", "{users}:online"]);
console.log("online:", ...online, "of", await client.sCard("{users}:friends"));

await client.close();
