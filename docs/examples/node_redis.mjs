// ebb from node-redis.

import { randomUUID } from "node:crypto";
import { createClient } from "redis";

const client = createClient({ url: process.env.REDIS_URL ?? "redis://127.0.0.1:6379" });
await client.connect();
const call = (...words) => client.sendCommand(words.map(String));

// A login that lasts an hour from its last use.
await call("EBB.HSETEX", "login:7", "EX", 3600, "FIELDS", 1, "phone", "abc");
const [token] = await call("EBB.HGETEX", "login:7", "EX", 3600, "FIELDS", 1, "phone");
console.log("token:", token);

// Two requests a minute.
for (let request = 0; request < 3; request++) {
  const [, applied] = await call("EBB.HINCREX", "limit:search", "alice", "UBOUND", 2, "EX", 60, "ENX");
  console.log("request:", applied ? "allowed" : "refused");
}

// A lease that only its holder can release.
const holder = randomUUID();
if (await call("EBB.HSETEX", "leases", "FNX", "EX", 30, "FIELDS", 1, "report", holder)) {
  const released = (await call("EBB.HCAD", "leases", "report", holder)) === 1;
  console.log("lease:", released ? "released" : "lost");
}

// The ids that two sets share. They come as strings, which keeps 64-bit ids exact.
await call("EBB.SADD", "likes:tea", 42, 7, 19);
await call("EBB.SADD", "likes:coffee", 19, 42, 500);
console.log("both:", ...(await call("EBB.SINTER", "likes:tea", "likes:coffee")));

await client.close();
