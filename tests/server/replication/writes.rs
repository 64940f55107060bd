//! Seeded random writes of every kind, with deadlines so near that they race expiry.
//!
//! A deadline is either at most [`NEAR_MILLIS`] away or further than any test runs. So a little
//! after the last write, what readers see no longer depends on the time.

use std::thread::sleep;
use std::time::Duration;

use fastrand::Rng;

use super::ledger::{self, Ledger};
use crate::support::{Client, FAR, Host, Reply, Server, Setup, TAGS, now_ms, wait_past};

pub const NEAR_MILLIS: u32 = 100;

/// Each with its weight. `a|b` is a choice, `_` is a space within one or nothing, and a word that
/// begins with `$` is filled in by [`Writes::fill`].
const TEMPLATES: &[(usize, &str)] = &[
    (4, "EBB.HSET|EBB.HMSET $hash $pairs"),
    (2, "EBB.HSETNX $hash $field $value"),
    (
        12,
        "EBB.HSETEX $hash _|_|_|FNX|FXX $expiry|$expiry|$expiry|KEEPTTL|_ FIELDS $counted-pairs",
    ),
    (
        2,
        "EBB.HSETEX $hash $expiry MAXLEN 1|3|6 FIELDS $counted-pairs",
    ),
    (1, "EBB.HSETEX $hash PX $near FIELDS $many-pairs"),
    // Of f0 with no deadline, with one that is far, and with one that is past.
    (
        1,
        "EBB.HLOAD $hash 1 \x01\x04\x01f01|\x01\x05\x01\x03\x03\x03\x03\x03\x03f02|\x01\x05\x01\x01\x01\x01\x01\x01\x01f03",
    ),
    (2, "EBB.HDEL $hash $fields"),
    (1, "EBB.HGETDEL $hash FIELDS $counted-fields"),
    (3, "EBB.HINCRBY $hash $field 1|-1"),
    (1, "EBB.HINCRBYFLOAT $hash $field 0.1|1|-2.5"),
    (
        3,
        "EBB.HINCREX $hash $field _|BYINT_-1|BYFLOAT_0.5 _|UBOUND_2|LBOUND_0_SATURATE $expiry|$expiry_ENX|PERSIST|_",
    ),
    (3, "EBB.HCAS $hash $field $value $value $expiry|PERSIST|_"),
    (2, "EBB.HCAD $hash $field $value"),
    (
        5,
        "EBB.HPEXPIRE $hash $near|$near|$near|9000000|0 $condition FIELDS $counted-fields",
    ),
    (
        3,
        "EBB.HPEXPIREAT $hash $instant $condition FIELDS $counted-fields",
    ),
    (
        1,
        "EBB.HEXPIRE $hash 9000|0 $condition FIELDS $counted-fields",
    ),
    (
        1,
        "EBB.HEXPIREAT $hash 4000000000|1 $condition FIELDS $counted-fields",
    ),
    (3, "EBB.HPERSIST $hash FIELDS $counted-fields"),
    (
        3,
        "EBB.HGETEX $hash $expiry|$expiry|PERSIST FIELDS $counted-fields",
    ),
    (6, "EBB.SADD $set $members"),
    (1, "EBB.SADD $set $many-members"),
    (1, "EBB.SLOAD $set 1 \x02\x08\x02\x01|d\x05\x02c"),
    (
        10,
        "EBB.SADDEX $set _|_|_|_|_|MNX|MXX|NX|XX $expiry|$expiry|$expiry|KEEPTTL|_ MEMBERS $counted-members",
    ),
    (
        2,
        "EBB.SADDEX $set $expiry MAXLEN 1|3|6 MEMBERS $counted-members",
    ),
    (
        1,
        "EBB.SADDEX $set PX_$near|EX_9000 MEMBERS 1200 $many-members",
    ),
    // Of 1 with no deadline and 2 with one that is past.
    (1, "EBB.SLOAD $set 2 \0\x01\x04\x02\x01\x04\x02"),
    (
        4,
        "EBB.SPEXPIRE $set $near|$near|$near|9000000|0 $condition MEMBERS $counted-members",
    ),
    (
        2,
        "EBB.SPEXPIREAT $set $instant $condition MEMBERS $counted-members",
    ),
    (
        1,
        "EBB.SEXPIRE $set 9000|0 $condition MEMBERS $counted-members",
    ),
    (
        1,
        "EBB.SEXPIREAT $set 4000000000|1 $condition MEMBERS $counted-members",
    ),
    (2, "EBB.SPERSIST $set MEMBERS $counted-members"),
    (2, "EBB.SREM $set $members"),
    (2, "EBB.SPOP $set _|1|3|700"),
    (2, "EBB.SMOVE $set $set $member"),
    (1, "EBB.SREMRANGE $set -inf|(0|$integer $integer|(5|+inf"),
    (
        3,
        "EBB.SINTERSTORE|EBB.SUNIONSTORE|EBB.SDIFFSTORE $set $set $set|_",
    ),
    (
        1,
        "EBB.ZINTERSTORE|EBB.ZUNIONSTORE|EBB.ZDIFFSTORE $scored 2 $set $set|$scored",
    ),
    (1, "EBB.SORT $set ALPHA|BY_nosort STORE $list"),
    (1, "SADD $native-ids 1 2 3"),
    (
        2,
        "EBB.SORT $native-ids _|BY_$pattern_ALPHA GET $pattern STORE $list",
    ),
    (1, "EBB.EXPORT $key _|DROPTTL"),
    (5, "EBB.IMPORT $key"),
    (2, "PEXPIRE $key $near"),
    (2, "PEXPIREAT $key $far"),
    (1, "PERSIST $key"),
    (1, "DEL|UNLINK $key"),
    (1, "RENAME|RENAMENX $two-keys"),
    (1, "COPY $two-keys _|REPLACE"),
    (1, "EVAL $restore-script 2 $two-keys"),
];

/// For a server that has more than one database.
const ACROSS_DATABASES: &[&str] = &[
    "MOVE $key 1|2",
    "MOVE $key 1|2",
    "COPY $two-keys DB 1|2 _|REPLACE",
    "SWAPDB 1 2",
];

/// For `ebb.route-hashes` and `ebb.route-sets`.
pub const PATTERNS: [&str; 4] = ["*hash? *set? *Native", "*", "*hash1 *set1 *Native", ""];

/// What has no bare name, or an option that hosts lack, or patterns that can meet a native hash.
const ONLY_EBBS: [&str; 8] = [
    "LOAD",
    "HINCREX",
    "HCAS",
    "HCAD",
    "SREMRANGE",
    "PORT",
    "MAXLEN",
    "->",
];

/// With these, a host's own hashes differ on a late replica or from the AOF, without ebb too.
fn is_unsound_natively(host: Host, command: &str) -> bool {
    let has = |words: &[&str]| words.iter().any(|word| command.contains(word));
    match host {
        _ if !command.starts_with("EBB.H") => false,
        // What changes the deadline of one field revives, on a replica, a lapsed one beside it.
        _ if host.is_valkey() => {
            has(&["KEEPTTL"]) || has(&["HPERSIST", "EXPIRE"]) && !has(&["FIELDS 1 "])
        }
        _ => host.has_field_expiry() && has(&["PERSIST", "FNX", "FXX", "HINCRBY"]),
    }
}

const RESTORE_SCRIPT: &str = r#""local dump = redis.call('DUMP', KEYS[1])
    return dump and redis.call('RESTORE', KEYS[2], 0, dump, 'REPLACE')""#;

/// COPY, unless the source is a native hash with lapsed fields, which only the host's HLEN counts.
///
/// Valkey leaves those out of the copy, and its replicas keep them for good. If they were all, the
/// copy is an empty hash, which a reload drops and whose DUMP cannot be restored.
const COPY_SCRIPT: &str = r#""local len = redis.pcall('HLEN', KEYS[1])
    if type(len) == 'number' and len > #redis.call('HKEYS', KEYS[1]) then return 0 end
    return redis.call('COPY', KEYS[1], KEYS[2], unpack(ARGV))""#;

/// Runs the commands in ARGV, with a pause after each in which deadlines pass.
const BATCH_SCRIPT: &str = r#""for _, line in ipairs(ARGV) do
        local words = {}
        for word in line:gmatch('%S+') do words[#words + 1] = word end
        redis.pcall(unpack(words))
        for _ = 1, 30000 do end
    end""#;

/// What well-formed commands may be told. Any other error is a fault, here or in the module.
const EXPECTED_ERRORS: [&str; 9] = [
    "WRONGTYPE",
    "ebb.route-sets takes text",
    "cannot keep the deadlines",
    "SORT denied in Cluster mode",
    "only for keys that match",
    "hash value is not",
    "no such key",
    "are the same",
    "DROPTTL",
];

pub struct Writes {
    rng: Rng,
    host: Host,
    tags: Vec<&'static str>,
    /// The tag of all keys in the commands that are being made.
    tag: &'static str,
    in_cluster: bool,
    is_routing: bool,
    pub ledger: Ledger,
}

impl Writes {
    /// For a single server: to databases 1 and 2, and the ledger's to database 0.
    pub fn new(setup: &Setup) -> Self {
        Self {
            rng: Rng::with_seed(setup.seed()),
            host: setup.host,
            tags: TAGS[1..].into(),
            tag: ledger::TAG,
            in_cluster: false,
            is_routing: setup.is_routing(),
            ledger: Ledger::default(),
        }
    }

    /// For the node of a cluster that has the slots of all these tags, and the ledger's.
    pub fn in_slots(setup: &Setup, tags: &[&'static str]) -> Self {
        Self {
            tags: tags.into(),
            in_cluster: true,
            ..Self::new(setup)
        }
    }

    /// Sends bursts of about ten writes, a millisecond apart. For some of the time active expiry
    /// is off, so that many of them meet lapsed fields.
    #[track_caller]
    pub fn send(&mut self, primary: &Server, bursts: usize) {
        let mut c = primary.client();
        for _ in 0..bursts {
            let commands = self.burst();
            for (reply, command) in c.pipeline(&commands).iter().zip(&commands) {
                check_reply(reply, command, &[]);
            }
            sleep(Duration::from_millis(1));
        }
        c.run("CONFIG SET ebb.active-expire yes");
    }

    fn burst(&mut self) -> Vec<String> {
        let millis = self.near();
        let mut commands = vec!["SELECT 0".into(), self.ledger.entry(millis)];
        commands.extend(self.prelude());
        for _ in 0..8 {
            let tag = *self.rng.choice(&self.tags).unwrap();
            commands.extend(self.write(tag));
        }
        commands
    }

    /// What comes before some writes: the choice of a database, and at times of settings.
    pub fn prelude(&mut self) -> Vec<String> {
        let mut commands = Vec::new();
        if self.rng.u8(..20) == 0 {
            commands.push(self.expand("CONFIG SET ebb.active-expire yes|no"));
        }
        if self.is_routing && self.rng.u8(..10) == 0 {
            let [hashes, sets] = [(); 2].map(|()| self.rng.choice(PATTERNS).unwrap());
            let new_keys = self.expand("ebb.route-new-keys yes|no");
            commands.push(format!(
                "CONFIG SET ebb.route-hashes '{hashes}' ebb.route-sets '{sets}' {new_keys}"
            ));
        }
        if !self.in_cluster {
            commands.push(self.expand("SELECT 1|2"));
        }
        commands
    }

    /// One command, script or transaction on keys with this tag.
    pub fn write(&mut self, tag: &'static str) -> Vec<String> {
        self.tag = tag;
        match self.rng.u8(..30) {
            0 | 1 => self.transaction(),
            2 => vec![self.script()],
            3 if !self.in_cluster => {
                let template = self.rng.choice(ACROSS_DATABASES).unwrap();
                let command = self.expand(template);
                vec![guard_copy(self.host, command)]
            }
            _ => vec![self.command()],
        }
    }

    fn transaction(&mut self) -> Vec<String> {
        // While it migrates a slot, Valkey 9.1 loses the writes that follow a script in a
        // transaction, even those to its own types.
        let body = self.commands(!self.in_cluster);
        [vec!["MULTI".into()], body, vec!["EXEC".into()]].concat()
    }

    fn script(&mut self) -> String {
        let lines = self.commands(false).join("' '");
        format!("EVAL {BATCH_SCRIPT} 1 {} '{lines}'", self.tag)
    }

    fn commands(&mut self, with_scripts: bool) -> Vec<String> {
        std::iter::repeat_with(|| self.command())
            .filter(|line| with_scripts || !line.starts_with("EVAL"))
            .take(4)
            .collect()
    }

    fn command(&mut self) -> String {
        let weighted = TEMPLATES
            .iter()
            .flat_map(|&(weight, template)| vec![template; weight]);
        let template = self.rng.choice(weighted.collect::<Vec<_>>()).unwrap();
        let command = guard_copy(self.host, self.expand(template));
        let has_bare_name = !ONLY_EBBS.iter().any(|word| command.contains(word))
            && !is_unsound_natively(self.host, &command);
        if self.is_routing && has_bare_name && self.rng.bool() {
            return command.replacen("EBB.", "", 1);
        }
        command
    }

    fn expand(&mut self, template: &str) -> String {
        let mut words = Vec::new();
        for choices in template.split(' ') {
            let choice = self
                .rng
                .choice(choices.split('|').collect::<Vec<_>>())
                .unwrap();
            let parts = choice.split('_').filter(|part| !part.is_empty());
            words.extend(parts.map(|part| self.fill(part)));
        }
        words.join(" ")
    }

    fn fill(&mut self, word: &str) -> String {
        let (tag, few) = (self.tag, self.rng.usize(1..=3));
        match word {
            "$hash" => format!("{tag}hash{few}"),
            "$set" => format!("{tag}set{few}"),
            "$native-ids" => format!("{tag}ids"),
            "$list" => format!("{tag}sorted"),
            "$scored" => format!("{tag}scored"),
            "$pattern" => format!("{tag}hash*->f{}", few - 1),
            "$key" => self.expand("$hash|$hash|$set"),
            "$two-keys" => self.expand("$hash_$hash|$hash_$hash|$set_$set"),
            "$field" => self.expand("f0|f1|f2|7|007|c0ffee"),
            "$value" if self.rng.u8(..40) == 0 => "long".repeat(100),
            "$value" => few.to_string(),
            "$member" if self.is_routing && self.rng.u8(..3) == 0 => {
                self.expand("alice|007|c0ffee")
            }
            "$member" | "$integer" => {
                self.expand("0|1|2|3|-4|5|40000|-3000000000|9223372036854775807")
            }
            "$fields" => self.repeat("$field", few),
            "$pairs" => self.repeat("$field $value", few),
            "$members" => self.repeat("$member", few),
            "$counted-fields" => format!("{few} {}", self.repeat("$field", few)),
            "$counted-members" => format!("{few} {}", self.repeat("$member", few)),
            "$counted-pairs" => format!("{few} {}", self.repeat("$field $value", few)),
            // Enough to leave the encodings for small values, and for a hash to be unlinked whole.
            "$many-pairs" => (0..520).fold("520".into(), |all, n| format!("{all} f{n} 1")),
            "$many-members" => {
                let stride = self.rng.choice([1, 3, 1000, 1_i64 << 33]).unwrap();
                // None of them, every other one, or all are text.
                let text = if self.is_routing {
                    self.rng.i64(0..=2)
                } else {
                    0
                };
                let member = |n| format!("{}{} ", if n % 2 < text { "m" } else { "" }, n * stride);
                (0..1200).map(member).collect()
            }
            "$condition" => self.expand("_|_|NX|XX|GT|LT"),
            "$expiry" => {
                self.expand("PX_$near|PX_$near|PX_$near|PXAT_$instant|EX_9000|EXAT_4000000000")
            }
            "$instant" => self.expand("$about-now|$about-now|$far"),
            "$about-now" => (now_ms() - 2 + i64::from(self.near())).to_string(),
            "$near" => self.near().to_string(),
            "$far" => (FAR + self.rng.i64(0..1000)).to_string(),
            "$restore-script" => RESTORE_SCRIPT.into(),
            _ => word.into(),
        }
    }

    fn repeat(&mut self, template: &str, times: usize) -> String {
        self.expand(&vec![template; times].join(" "))
    }

    /// Mostly a few milliseconds.
    pub fn near(&mut self) -> u32 {
        let most = self.rng.choice([3, 20, NEAR_MILLIS]).unwrap();
        self.rng.u32(1..=most)
    }
}

/// On Valkey, turns a COPY of a hash into the [`COPY_SCRIPT`].
fn guard_copy(host: Host, command: String) -> String {
    match command.strip_prefix("COPY ") {
        Some(args) if host.is_valkey() && args.contains("hash") => {
            format!("EVAL {COPY_SCRIPT} 2 {args}")
        }
        _ => command,
    }
}

/// Asserts that a reply holds no error but the [`EXPECTED_ERRORS`] and those that contain `also`.
#[track_caller]
pub fn check_reply(reply: &Reply, command: &str, also: &[&str]) {
    let mut expected = EXPECTED_ERRORS.iter().chain(also);
    match reply {
        Reply::Error(error) => assert!(
            expected.any(|text| error.contains(text)),
            "{command} gave {reply}"
        ),
        Reply::Array(items) => items.iter().for_each(|it| check_reply(it, command, also)),
        _ => {}
    }
}

/// Asserts that each write command of the module has succeeded, and that fields and members have been
/// reclaimed both unread and by writes. A new command fails this until it has a template.
#[track_caller]
pub fn check_coverage(c: &mut Client) {
    let stats = c.info("commandstats");
    for name in c.run("COMMAND LIST FILTERBY MODULE ebb").texts() {
        let flags = c.run(format!("COMMAND INFO {name}")).items()[0].items()[2].texts();
        if name.starts_with("ebb.") && flags.contains(&"write".into()) {
            let mut counts = stats.text(&format!("cmdstat_{name}")).split([',', '=']);
            assert_ne!(counts.nth(1), counts.next_back(), "every {name} failed");
        }
    }
    let info = c.info("ebb");
    for prefix in ["ebb_reclaimed", "ebb_members_reclaimed"] {
        let [_, by_timer, by_write] = info.by_way(prefix);
        assert!(by_timer > 0 && by_write > 0, "{prefix}");
    }
}

#[test]
fn on_valkey_the_random_writes_copy_any_hash_but_a_native_one_with_lapsed_fields() {
    let server = Setup::new(Host::Valkey9)
        .config("ebb.active-expire no")
        .start();
    let mut c = server.client();
    c.run_all([
        "DEBUG SET-ACTIVE-EXPIRE 0",
        "HSET hash-live f v",
        "HSET hash-partly f v",
        "EBB.HSET hash-ebb f v",
        "HSETEX hash-partly PX 1 FIELDS 1 g v",
        "HSETEX hash-wholly PX 1 FIELDS 1 g v",
        "EBB.HSETEX hash-ebb PX 1 FIELDS 1 g v",
    ]);
    wait_past(now_ms() + 1);
    for patterns in ["''", "*"] {
        c.run(format!("CONFIG SET ebb.route-hashes {patterns}"));
        for (source, copied) in [("live", 1), ("ebb", 1), ("partly", 0), ("wholly", 0)] {
            let command = format!("COPY hash-{source} copy DB 1 REPLACE");
            c.check(guard_copy(server.host(), command), copied);
        }
    }
}
