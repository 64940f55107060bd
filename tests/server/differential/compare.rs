//! Two servers side by side, and what it means for them to agree.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{Debug, Display};
use std::mem::discriminant;

use redis::Cmd;

use super::generate::{Words, integer};
use super::meant::{DIFFERENCES, differ_in_quoting};
use crate::support::{
    Client, Command, Events, FAR, Host, Reply, Server, Setup, Subscriber, now_ms, wait_past,
};

/// How far apart, in milliseconds, the two servers may act on one command. Times to live are
/// whole hours, so a wrong one still shows.
const LAG: i64 = 600_000;

/// A run reports this many disagreements at most.
const ENOUGH: usize = 10;

#[derive(Clone, Copy, Debug)]
pub enum Protocol {
    Resp2,
    Resp3,
}

struct Side {
    prefix: &'static str,
    clients: [Client; 2],
    events: Events,
    subkey_events: Option<Subscriber>,
    server: Server,
}

impl Side {
    fn new(setup: &Setup, prefix: &'static str) -> Self {
        let server = setup.start();
        Self {
            prefix,
            clients: [server.client(), server.client3()],
            events: server.events(),
            subkey_events: None,
            server,
        }
    }

    fn client(&mut self) -> &mut Client {
        &mut self.clients[0]
    }

    fn name_fields_in_events(&mut self) {
        let setting = if self.server.host().has_subkey_events() {
            "notify-keyspace-events EASTIV"
        } else {
            "ebb.notify-subkeys STIV"
        };
        self.client().run(format!("CONFIG SET {setting}"));
        self.subkey_events = Some(self.server.subscribe("__subkey*"));
    }

    fn take_events(&mut self) -> Vec<String> {
        let mut events = self.events.take();
        // To the host, a key that is converted is new.
        if let Some(at) = events.iter().position(|it| it.starts_with("ebb.import")) {
            assert!(events[at - 1].starts_with("new "));
            events.drain(at - 1..=at);
        }
        let named = self.subkey_events.iter_mut().flat_map(Subscriber::take);
        events.extend(named.map(|(channel, message)| format!("{channel} {message}")));
        events
    }

    fn command(&self, name: &str) -> Cmd {
        let prefix = if is_the_hosts(name) { "" } else { self.prefix };
        redis::cmd(&format!("{prefix}{name}"))
    }

    /// Asks for each class of event that the host has, and has LFU count each use of a key.
    fn show_all_effects(&mut self) {
        let c = self.client();
        c.run("CONFIG SET maxmemory-policy allkeys-lfu lfu-log-factor 0 lfu-decay-time 0");
        if c.call("CONFIG SET notify-keyspace-events EAmnoc")
            .is_error()
        {
            c.run("CONFIG SET notify-keyspace-events EAmn");
        }
    }

    fn call(&mut self, name: &str, args: &[Vec<u8>], protocol: Protocol) -> Reply {
        let mut command = self.command(name);
        match self.clients[protocol as usize].call(command.arg(args)) {
            Reply::Error(text) if !self.prefix.is_empty() => {
                Reply::Error(text.replace("'ebb.", "'"))
            }
            reply => reply,
        }
    }

    /// The reply to a command in a form that does not depend on order, chance or cursors.
    fn outcome(&mut self, name: &str, args: &[Vec<u8>], protocol: Protocol) -> Reply {
        let reply = self.call(name, args, protocol);
        match name {
            _ if reply.is_error() => reply,
            "HGETALL" if matches!(protocol, Protocol::Resp2) => Reply::Map(reply.pairs()).sorted(),
            "HGETALL" | "HKEYS" | "HVALS" | "SMEMBERS" | "SINTER" | "SUNION" | "SDIFF" => {
                reply.sorted()
            }
            // Any other cursor means something else to each server.
            "HSCAN" | "SSCAN" if args[1] != b"0" => Reply::Nil,
            "HSCAN" | "SSCAN" => self.finish_scan(name, args.to_vec(), reply, protocol),
            _ => reply,
        }
    }

    fn finish_scan(
        &mut self,
        name: &str,
        mut args: Words,
        mut page: Reply,
        protocol: Protocol,
    ) -> Reply {
        let mut options = args[2..].iter().map(|word| word.to_ascii_uppercase());
        let mut width = if name == "HSCAN" { 2 } else { 1 };
        while let Some(option) = options.next() {
            match option.as_slice() {
                b"NOVALUES" => width = 1,
                _ => drop(options.next()),
            }
        }
        let mut found = BTreeSet::new();
        loop {
            let [cursor, items] = page.items() else {
                panic!("{name} gave {page}")
            };
            found.extend(
                items
                    .items()
                    .chunks(width)
                    .map(|item| Reply::Array(item.to_vec())),
            );
            if cursor.bytes() == b"0" {
                return Reply::Array(found.into_iter().collect());
            }
            args[1] = cursor.bytes().into();
            page = self.call(name, &args, protocol);
        }
    }

    /// The members of a set, or the fields of a hash with their values and deadlines.
    fn data(&mut self, key: &[u8]) -> BTreeMap<Reply, (Reply, i64)> {
        let prefix = self.prefix;
        match self
            .client()
            .run(redis::cmd("TYPE").arg(key))
            .text()
            .as_str()
        {
            "hash" | "ebbhashex" => (self.client().contents_by(prefix, key).into_iter())
                .map(|(field, (value, deadline))| {
                    (Reply::Bulk(field), (Reply::Bulk(value), deadline))
                })
                .collect(),
            "set" | "ebbintset" => (self
                .call("SMEMBERS", &[key.into()], Protocol::Resp2)
                .items()
                .iter())
            .map(|member| (member.clone(), (Reply::Nil, -1)))
            .collect(),
            _ => BTreeMap::new(),
        }
    }
}

fn is_the_hosts(name: &str) -> bool {
    matches!(name, "DEL" | "PEXPIREAT" | "COPY" | "SET")
}

pub struct Pair {
    ebb: Side,
    redis: Side,
    compares_events: bool,
    compares_uses: bool,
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
        let is_meant = DIFFERENCES
            .iter()
            .any(|difference| (difference.applies_to)(words));
        let needs_existence = !self.compares_events && self.turns_on_existence(name, words.get(1));
        if is_meant || needs_existence || self.disagreements.len() >= ENOUGH {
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

    /// Whether a command tells a missing key from an empty hash. HSCAN does so by checking its
    /// options only if the key exists.
    fn turns_on_existence(&mut self, name: &str, key: Option<&Vec<u8>>) -> bool {
        match (name, key) {
            ("HSCAN", Some(key)) => self.redis.data(key).is_empty(),
            _ => matches!(name, "DEL" | "PEXPIREAT" | "COPY"),
        }
    }

    fn compare(&mut self, name: &str, args: &[Vec<u8>], protocol: Protocol) -> Result<(), String> {
        let is_random = matches!(name, "HRANDFIELD" | "SRANDMEMBER" | "SPOP");
        let candidates = args
            .first()
            .filter(|_| is_random)
            .map(|key| self.redis.data(key));
        let used = args
            .first()
            .filter(|_| self.compares_uses && !is_the_hosts(name));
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

        let events = (self.ebb.take_events(), self.redis.take_events());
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
        if after.iter().any(|&count| count > 200) {
            // The counter stops at 255.
            for side in [&mut self.ebb, &mut self.redis] {
                side.call("DEL", &[key.into()], Protocol::Resp2);
                side.take_events();
            }
        }
        // The pages of a scan are each server's own.
        let most = if name == "HSCAN" { 1 } else { i64::MAX };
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
