//! A use of every command, sorted by what it does to the keys that [`reset`] makes.

use std::collections::BTreeSet;

use crate::support::{Client, FAR, each_host};

/// Makes the hash `k:h`, the sets `k:s`, `k:t` and `k:d` with a deadline, a native hash `k:n` and a list `k:l`.
pub fn reset(c: &mut Client) {
    c.run_all([
        "DEL k:h k:s k:t k:d k:n k:l",
        "EBB.HSET k:h plain 1",
        &format!("EBB.HSETEX k:h PXAT {FAR} FIELDS 1 dated 2"),
        "EBB.SADD k:s 1 2 3",
        "EBB.SADD k:t 3 4",
        &format!("EBB.SADDEX k:d PXAT {FAR} MEMBERS 1 1"),
        "HSET k:n f v",
        "RPUSH k:l 2 1",
    ]);
}

pub const READS: &[&str] = &[
    "EBB.HDEADLINES k:h -inf +inf",
    "EBB.HEXISTS k:h plain",
    "EBB.HEXPIRETIME k:h FIELDS 1 dated",
    "EBB.HGET k:h plain",
    "EBB.HGETALL k:h",
    "EBB.HKEYS k:h",
    "EBB.HLEN k:h",
    "EBB.HMGET k:h plain dated",
    "EBB.HPEXPIRETIME k:h FIELDS 1 dated",
    "EBB.HPTTL k:h FIELDS 1 plain",
    "EBB.HRANDFIELD k:h 5",
    "EBB.HSCAN k:h 0",
    "EBB.HSTRLEN k:h plain",
    "EBB.HTTL k:h FIELDS 1 plain",
    "EBB.HVALS k:h",
    "EBB.INFO k:h",
    "EBB.SCAN 0 MATCH none COUNT 1000 TYPE hash",
    "EBB.SCARD k:s",
    "EBB.SCOUNT k:s 1 2",
    "EBB.SDEADLINES k:d -inf +inf",
    "EBB.SDIFF k:s k:t",
    "EBB.SDIFFCARD 2 k:s k:t",
    "EBB.SEXPIRETIME k:d MEMBERS 1 1",
    "EBB.SINTER k:s k:t",
    "EBB.SINTERCARD 2 k:s k:t",
    "EBB.SISMEMBER k:s 1",
    "EBB.SMEMBERS k:s",
    "EBB.SMISMEMBER k:s 1 9",
    "EBB.SORT_RO k:l",
    "EBB.SPEXPIRETIME k:d MEMBERS 1 1",
    "EBB.SPTTL k:d MEMBERS 1 2",
    "EBB.SRANDMEMBER k:s 5",
    "EBB.SRANGE k:s 1 2",
    "EBB.SSCAN k:s 0",
    "EBB.STTL k:s MEMBERS 1 1",
    "EBB.SUNION k:s k:t",
    "EBB.SUNIONCARD 2 k:s k:t",
    "EBB.TYPE k:h",
    "EBB.ZDIFF 2 k:s k:t",
    "EBB.ZINTER 2 k:s k:t WITHSCORES",
    "EBB.ZINTERCARD 2 k:s k:t",
    "EBB.ZUNION 2 k:s k:t",
];

/// Changes that are refused over `maxmemory`.
pub const GROWING: &[&str] = &[
    "EBB.EXPORT k:s",
    "EBB.HCAS k:h plain 1 new",
    "EBB.HINCRBY k:h plain 1",
    "EBB.HINCRBYFLOAT k:h plain 0.5",
    "EBB.HINCREX k:h plain",
    "EBB.HLOAD k:h 1 \x01\x02\x01a1",
    "EBB.HMSET k:h a 1 b 2",
    "EBB.HSET k:h a 1 b 2",
    "EBB.HSETEX k:h EX 1000 FIELDS 2 a 1 b 2",
    "EBB.HSETNX k:h a 1",
    "EBB.IMPORT k:n",
    "EBB.SADD k:s 8 9",
    "EBB.SADDEX k:d EX 1000 MEMBERS 2 1 9",
    "EBB.SDIFFSTORE k:s k:s k:t",
    "EBB.SINTERSTORE k:s k:s k:t",
    "EBB.SLOAD k:s 1 \x64\x05\x02\x63",
    "EBB.SORT k:l STORE k:l",
    "EBB.SUNIONSTORE k:s k:s k:t",
    "EBB.ZDIFFSTORE k:l 2 k:s k:t",
    "EBB.ZINTERSTORE k:l 2 k:s k:t",
    "EBB.ZUNIONSTORE k:l 2 k:s k:t",
];

/// Changes that go on over `maxmemory`, as their namesakes do in Redis.
pub const NOT_GROWING: &[&str] = &[
    "EBB.HCAD k:h plain 1",
    "EBB.HDEL k:h plain dated",
    "EBB.HEXPIRE k:h 1000 FIELDS 1 plain",
    "EBB.HEXPIREAT k:h 1 FIELDS 1 plain",
    "EBB.HGETDEL k:h FIELDS 1 plain",
    "EBB.HGETEX k:h EX 1000 FIELDS 1 dated",
    "EBB.HPERSIST k:h FIELDS 1 dated",
    "EBB.HPEXPIRE k:h 0 FIELDS 1 dated",
    "EBB.HPEXPIREAT k:h 5000000000000 FIELDS 1 dated",
    "EBB.SEXPIRE k:d 1000 MEMBERS 1 1",
    "EBB.SEXPIREAT k:d 1 MEMBERS 1 1",
    "EBB.SMOVE k:s k:t 1",
    "EBB.SPERSIST k:d MEMBERS 1 1",
    "EBB.SPEXPIRE k:s 0 MEMBERS 1 1",
    "EBB.SPEXPIREAT k:d 5000000000000 MEMBERS 1 1",
    "EBB.SPOP k:s 3",
    "EBB.SREM k:s 1",
    "EBB.SREMRANGE k:s 2 +inf",
];

/// Writes that find nothing to do, or fail.
pub const IDLE_WRITES: &[&str] = &[
    "EBB.EXPORT k:n",
    "EBB.EXPORT k:d",
    "EBB.HCAD k:h plain other",
    "EBB.HCAS k:h plain other new",
    "EBB.HDEL k:h missing",
    "EBB.HEXPIRE k:h 1000 NX FIELDS 2 dated missing",
    "EBB.HGETDEL k:h FIELDS 1 missing",
    "EBB.HGETEX k:h FIELDS 1 dated",
    "EBB.HGETEX k:h PERSIST FIELDS 1 plain",
    "EBB.HINCRBY k:h plain 9223372036854775807",
    "EBB.HINCREX k:h plain UBOUND 1",
    "EBB.HPERSIST k:h FIELDS 1 plain",
    "EBB.HSET k:s wrong type",
    "EBB.HSETEX k:h FNX FIELDS 2 a 1 plain 1",
    "EBB.HSETNX k:h plain 5",
    "EBB.IMPORT k:h",
    "EBB.SADD k:s 1 2",
    "EBB.SADD k:s 9 x",
    "EBB.SADDEX k:d KEEPTTL MEMBERS 1 1",
    "EBB.SADDEX k:d PXAT 4102444800000 MEMBERS 1 1",
    "EBB.SADDEX k:s EX 0 MEMBERS 1 9",
    "EBB.SADDEX k:s MNX MEMBERS 2 9 1",
    "EBB.SEXPIRE k:d 1000 NX MEMBERS 2 1 9",
    "EBB.SINTERSTORE k:s k:t k:h",
    "EBB.SLOAD k:s 1 \x01\x04\x02",
    "EBB.SMOVE k:s k:s 1",
    "EBB.SMOVE k:s k:t 9",
    "EBB.SORT k:l",
    "EBB.SORT k:l STORE k:none LIMIT 0 0",
    "EBB.SPERSIST k:s MEMBERS 1 1",
    "EBB.SPOP k:s 0",
    "EBB.SREM k:s 9 x",
    "EBB.SREMRANGE k:s (3 +inf",
    "EBB.ZDIFFSTORE k:none 2 k:s k:s",
    "EBB.ZUNIONSTORE k:l 2 k:s k:h",
];

/// The commands that touch no key themselves.
pub const ADMIN: [&str; 2] = ["ebb.convert", "ebb.doctor"];

pub fn changes() -> impl Iterator<Item = &'static str> {
    GROWING.iter().chain(NOT_GROWING).copied()
}

pub fn all() -> impl Iterator<Item = &'static str> {
    READS.iter().copied().chain(changes())
}

pub fn name_of(command: &str) -> String {
    command.split(' ').next().unwrap().to_lowercase()
}

pub fn keys_of(command: &str) -> impl Iterator<Item = &str> {
    command.split(' ').filter(|word| word.starts_with("k:"))
}

#[test]
fn there_is_a_sample_of_every_command_and_only_the_changes_change_anything() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        let names = c.run("COMMAND LIST FILTERBY MODULE ebb").texts();
        let sampled = all().chain(ADMIN).map(name_of);
        assert_eq!(BTreeSet::from_iter(names), sampled.collect());

        for command in all().chain(IDLE_WRITES.iter().copied()) {
            reset(&mut c);
            let before = c.digest();
            c.call(command);
            let is_change = changes().any(|change| change == command);
            assert_eq!(c.digest() != before, is_change, "{command}");
        }
    });
}
