//! Two servers side by side, and what it means for them to agree.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{Debug, Display};
use std::mem::discriminant;

use super::generate::{Words, integer};
use super::meant::{DIFFERENCES, NO_TEXT, comparable, differ_in_quoting};
use super::side::{Protocol, Side, is_the_hosts};
use crate::support::{Command, FAR, Host, Reply, Setup, now_ms, wait_past};

/// How far apart, in milliseconds, the two servers may act on one command. Times to live are
/// whole hours, so a wrong one still shows.
const LAG: i64 = 600_000;

/// A run reports this many disagreements at most.
const ENOUGH: usize = 10;

pub struct Pair {
    ebb: Side,
    redis: Side,
    compares_events: bool,
    compares_uses: bool,
    has_native_sets: bool,
    disagreements: Vec<String>,
    successes: usize,
    errors: usize,
}

impl Pair {
    /// A server that routes gets the very same commands as Redis.
    pub fn new(setup: &Setup) -> Self {
        let mut pair = Self {
            ebb: Side::new(setup, if setup.is_routing() { "" } else { "EBB." }),
            redis: Side::new(&Setup::new(Host::ORACLE).without_module(), ""),
            compares_events: true,
            compares_uses: setup.is_routing(),
            has_native_sets: false,
            disagreements: Vec::new(),
            successes: 0,
            errors: 0,
        };
        if pair.compares_uses {
            pair.ebb.show_all_effects();
            pair.redis.show_all_effects();
        }
        pair
    }

    /// Also ignores whether a key exists: ebb keeps a hash until its last field is reclaimed.
    pub fn ignoring_events(mut self) -> Self {
        self.compares_events = false;
        self
    }

    pub fn with_native_sets(mut self) -> Self {
        (self.compares_uses, self.has_native_sets) = (false, true);
        for side in [&mut self.ebb, &mut self.redis] {
            side.client().run("CONFIG SET notify-keyspace-events EA");
        }
        self
    }

    pub fn naming_fields_in_events(mut self) -> Self {
        self.ebb.name_fields_in_events();
        self.redis.name_fields_in_events();
        self
    }

    /// Lets fields lapse in ebb, and deletes them in Redis.
    pub fn lapse(&mut self, key: &[u8], fields: &Words) {
        let mut expire = self.ebb.command("HPEXPIRE");
        self.ebb.client().call(
            expire
                .arg(key)
                .arg(1)
                .arg("FIELDS")
                .arg(fields.len())
                .arg(fields),
        );
        self.redis
            .client()
            .call(redis::cmd("HDEL").arg(key).arg(fields));
        wait_past(now_ms() + 1);
    }

    /// Leaves no hash of ebb's at a key. If the host cannot hold it, it is deleted on both sides.
    pub fn make_native(&mut self, key: &[u8]) {
        if self
            .ebb
            .call("EBB.EXPORT", &[key.into()], Protocol::Resp2)
            .is_error()
        {
            for side in [&mut self.ebb, &mut self.redis] {
                side.call("DEL", &[key.into()], Protocol::Resp2);
            }
        }
        for side in [&mut self.ebb, &mut self.redis] {
            side.take_events();
        }
    }

    pub fn step(&mut self, words: &Words, protocol: Protocol) {
        let name = str::from_utf8(&words[0]).unwrap();
        let is_meant = (DIFFERENCES.iter())
            .chain(self.ebb.prefix.contains("EBB").then_some(&NO_TEXT))
            .any(|difference| (difference.applies_to)(words));
        let needs_existence = !self.compares_events && self.turns_on_existence(name, words.get(1));
        if is_meant
            || needs_existence
            || self.is_not_ebbs_to_answer(name, &words[1..])
            || self.disagreements.len() >= ENOUGH
        {
            return;
        }
        if let Err(how) = self.compare(name, &words[1..], protocol) {
            let how: String = how.chars().take(600).collect();
            self.disagreements
                .push(format!("{} ({protocol:?})\n  {how}", words.describe()));
            for side in [&mut self.ebb, &mut self.redis] {
                side.client().run("FLUSHALL");
                side.take_events();
            }
        }
    }

    pub fn finish(self) {
        assert!(
            self.disagreements.is_empty(),
            "\n{}",
            self.disagreements.join("\n")
        );
        assert!(
            self.errors > 100 && self.successes > 2 * self.errors,
            "the mix is off: {} successes and {} errors",
            self.successes,
            self.errors
        );
    }

    /// A copy of a set of ebb's may not be routed. An older host's own readers of sets differ from Redis
    /// 8.10's, and they answer unless a source is ebb's. ebb's SORT reads numbers as its host does.
    fn is_not_ebbs_to_answer(&mut self, name: &str, args: &[Vec<u8>]) -> bool {
        let first_source = match name {
            "COPY" => return self.has_native_sets,
            _ if self.ebb.server.host() == Host::ORACLE || !self.ebb.prefix.is_empty() => {
                return false;
            }
            "SORT" | "SORT_RO" => return true,
            "SSCAN" if self.has_native_sets => 0,
            "SUNIONCARD" | "SDIFFCARD" if self.has_native_sets => 1,
            _ if name.starts_with('Z') && !is_the_hosts(name) => {
                1 + usize::from(name.ends_with("STORE"))
            }
            _ => return false,
        };
        // Both sides are asked, so that their counts of uses stay equal.
        let count = |side: &mut Side, name| {
            let reply = args
                .get(first_source)
                .map(|key| side.client().call(redis::cmd(name).arg(key)));
            side.take_events();
            reply
        };
        count(&mut self.redis, "SCARD");
        !matches!(count(&mut self.ebb, "EBB.SCARD"), Some(Reply::Int(1..)))
    }

    /// Whether a command tells a missing key from an empty hash. HSCAN does so by checking its
    /// options only if the key exists.
    fn turns_on_existence(&mut self, name: &str, key: Option<&Vec<u8>>) -> bool {
        match (name, key) {
            ("HSCAN", Some(key)) => self.redis.data(key).is_empty(),
            _ => matches!(name, "DEL" | "PEXPIREAT" | "COPY"),
        }
    }

    fn compare(&mut self, name: &str, args: &[Vec<u8>], protocol: Protocol) -> Result<(), String> {
        let used = args
            .first()
            .filter(|_| self.compares_uses && !is_the_hosts(name));
        // The counter stops at 255.
        if let Some(key) = used.filter(|key| self.frequencies(key).iter().any(|&it| it > 150)) {
            for side in [&mut self.ebb, &mut self.redis] {
                side.call("DEL", std::slice::from_ref(key), Protocol::Resp2);
            }
        }
        let is_random = matches!(name, "HRANDFIELD" | "SRANDMEMBER" | "SPOP");
        let candidates = args
            .first()
            .filter(|_| is_random)
            .map(|key| self.redis.data(key));
        let before = used.map(|key| self.frequencies(key));
        let ours = self.ebb.outcome(name, args, protocol);
        let theirs = self.redis.outcome(name, args, protocol);
        *if theirs.is_error() {
            &mut self.errors
        } else {
            &mut self.successes
        } += 1;

        let agree = match (name, candidates) {
            _ if ours.is_error() || theirs.is_error() => {
                ours == theirs || differ_in_quoting(&ours, &theirs)
            }
            (_, Some(candidates)) => {
                same_shape(&ours, &theirs) && is_fair_pick(&ours, args, &candidates)
            }
            ("HTTL" | "HEXPIRETIME", _) => same_times(name, &ours, &theirs, 1000),
            ("HPTTL" | "HPEXPIRETIME", _) => same_times(name, &ours, &theirs, 1),
            _ => ours == theirs,
        };
        verdict(agree, "reply", &ours, &theirs)?;

        let [ours_sent, theirs_sent] = [&mut self.ebb, &mut self.redis]
            .map(|side| comparable(side.take_events(), name, self.has_native_sets));
        let events = (ours_sent, theirs_sent);
        // Which of several keys are looked up beside one of a wrong type is each server's own affair.
        if ours.to_string().starts_with("-WRONGTYPE")
            && name.starts_with(['S', 'Z'])
            && events.0.iter().all(|event| event.starts_with("keymiss"))
        {
            return Ok(());
        }
        // Of their own commands, hosts differ in the rarer classes.
        let compares_events = self.compares_events && !(self.compares_uses && is_the_hosts(name));
        if let Some((key, before)) = used.zip(before) {
            self.compare_uses(name, key, before)?;
        }
        verdict(
            !compares_events || events.0 == events.1,
            "events",
            &events.0,
            &events.1,
        )?;
        if name == "SPOP" && !ours.is_error() {
            self.pop_the_same(&args[0], &ours, &theirs);
        }
        // A change that sent no event still shows after the next write to its key.
        if events.1.is_empty() {
            return Ok(());
        }
        let key_count = if matches!(name, "SMOVE" | "COPY") {
            2
        } else {
            1
        };
        args.iter()
            .take(key_count)
            .try_for_each(|key| self.compare_key(key))
    }

    /// The key's LFU counter on each side, or 0 if it is missing.
    fn frequencies(&mut self, key: &[u8]) -> [i64; 2] {
        [&mut self.ebb, &mut self.redis].map(|side| {
            let reply = side.client().run(redis::cmd("OBJECT").arg("FREQ").arg(key));
            side.take_events();
            if reply == Reply::Nil { 0 } else { reply.int() }
        })
    }

    fn compare_uses(&mut self, name: &str, key: &[u8], before: [i64; 2]) -> Result<(), String> {
        let after = self.frequencies(key);
        // The pages of a scan are each server's own.
        let most = if name.ends_with("SCAN") { 1 } else { i64::MAX };
        let [ours, theirs] = [0, 1].map(|side| (after[side] - before[side]).clamp(0, most));
        verdict(ours == theirs, "uses", &ours, &theirs)
    }

    /// Makes Redis's set lack what ebb popped, rather than what Redis did.
    fn pop_the_same(&mut self, key: &[u8], ours: &Reply, theirs: &Reply) {
        for (name, picks) in [("SADD", theirs), ("SREM", ours)] {
            let members: Vec<_> = strings(picks).into_iter().map(Reply::bytes).collect();
            if !members.is_empty() {
                self.redis
                    .client()
                    .run(redis::cmd(name).arg(key).arg(members));
            }
        }
        self.redis.take_events();
    }

    fn compare_key(&mut self, key: &[u8]) -> Result<(), String> {
        let (ours, theirs) = (self.ebb.data(key), self.redis.data(key));
        for item in ours.keys().chain(theirs.keys()) {
            let (ours, theirs) = (ours.get(item), theirs.get(item));
            let agree = ours
                .zip(theirs)
                .is_some_and(|(a, b)| a.0 == b.0 && same_deadline(a.1, b.1, 1));
            verdict(agree, item, &ours, &theirs)?;
        }
        if !self.compares_events {
            return Ok(());
        }
        let [ours, theirs] = [&mut self.ebb, &mut self.redis]
            .map(|side| side.client().run(redis::cmd("PEXPIRETIME").arg(key)));
        verdict(ours == theirs, "the key's deadline", &ours, &theirs)
    }
}

fn verdict<T: Debug>(agree: bool, what: impl Display, ours: &T, theirs: &T) -> Result<(), String> {
    agree
        .then_some(())
        .ok_or_else(|| format!("{what}: ebb has {ours:?}, Redis has {theirs:?}"))
}

/// Codes and the far deadlines, which commands give as they are, must be equal.
pub fn same_deadline(ours: i64, theirs: i64, unit: i64) -> bool {
    let is_relative = (1..FAR / unit).contains(&theirs);
    (ours - theirs).abs() <= if is_relative { LAG / unit } else { 0 }
}

fn same_times(name: &str, ours: &Reply, theirs: &Reply, unit: i64) -> bool {
    let close = |(ours, theirs): (i64, i64)| match name {
        "HTTL" | "HPTTL" if theirs >= 0 => (ours - theirs).abs() <= LAG / unit,
        _ => same_deadline(ours, theirs, unit),
    };
    same_shape(ours, theirs) && ours.ints().into_iter().zip(theirs.ints()).all(close)
}

fn same_shape(ours: &Reply, theirs: &Reply) -> bool {
    match (ours, theirs) {
        (Reply::Array(a), Reply::Array(b)) | (Reply::Set(a), Reply::Set(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same_shape(a, b))
        }
        _ => discriminant(ours) == discriminant(theirs),
    }
}

/// Whether each pick is a candidate, with its value if asked for, and none comes twice unless the
/// count is negative.
fn is_fair_pick(
    reply: &Reply,
    args: &[Vec<u8>],
    candidates: &BTreeMap<Reply, (Reply, i64)>,
) -> bool {
    let strings = strings(reply);
    let picks: Vec<_> = strings
        .chunks(if args.len() == 3 { 2 } else { 1 })
        .collect();
    let may_repeat = args
        .get(1)
        .and_then(|count| integer(count))
        .is_some_and(i64::is_negative);
    let is_candidate = |pick: &&[&Reply]| {
        (candidates.get(pick[0]))
            .is_some_and(|(value, _)| pick.get(1).is_none_or(|shown| *shown == value))
    };
    picks.iter().all(is_candidate)
        && (may_repeat || BTreeSet::from_iter(&picks).len() == picks.len())
}

fn strings(reply: &Reply) -> Vec<&Reply> {
    match reply {
        Reply::Nil => Vec::new(),
        Reply::Array(items) | Reply::Set(items) => items.iter().flat_map(strings).collect(),
        string => vec![string],
    }
}
