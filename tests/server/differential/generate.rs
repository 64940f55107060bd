//! Random commands: mostly well formed, and the rest damaged by a small edit.

use fastrand::Rng;

use super::side::Protocol;
use crate::support::{FAR, LAST_DEADLINE};

/// A command under its name in Redis.
pub type Words = Vec<Vec<u8>>;

/// In a template, `a|b` is a choice, `?` starts a word that may be left out, `+` joins words
/// within a choice, and `<name>` is filled in by [`Generator::fill`].
const HASH_TEMPLATES: &[&str] = &[
    "HSET|HMSET <hash> <pairs>",
    "HSETNX <hash> <field> <value>",
    "HGET|HEXISTS|HSTRLEN <hash> <field>",
    "HMGET|HDEL <hash> <fields>",
    "HLEN|HGETALL|HKEYS|HVALS|HRANDFIELD <hash>",
    "HINCRBY <hash> <field> <integer>",
    "HINCRBYFLOAT <hash> <field> <integer>|<float>|<float>",
    "HRANDFIELD <hash> <count> ?WITHVALUES",
    "HSCAN <hash> 0 ?MATCH+<pattern> ?COUNT+<count> ?NOVALUES",
    "HEXPIRE|HPEXPIRE <hash> 0|1|1|1|1 ?NX|XX|GT|LT FIELDS <counted-fields>",
    "HEXPIREAT <hash> <second> ?NX|XX|GT|LT FIELDS <counted-fields>",
    "HPEXPIREAT <hash> <millisecond> ?NX|XX|GT|LT FIELDS <counted-fields>",
    "HTTL|HPTTL|HEXPIRETIME|HPEXPIRETIME <hash> FIELDS <counted-fields>",
    "HPERSIST|HGETDEL <hash> FIELDS <counted-fields>",
    "HSETEX <hash> ?FNX|FXX ?<expiry>|<expiry>|KEEPTTL FIELDS <counted-pairs>",
    "HSETEX <hash> <expiry>|KEEPTTL ?FNX|FXX FIELDS <counted-pairs>",
    "HGETEX <hash> ?<expiry>|<expiry>|PERSIST FIELDS <counted-fields>",
    "HSETEX <hash> ?FNX|FXX FIELDS <counted-pairs> <expiry>|<expiry>|KEEPTTL ?FNX|FXX",
    "HGETEX <hash> FIELDS <counted-fields> <expiry>|<expiry>|PERSIST",
    "HPEXPIREAT <hash> <millisecond> ?NX|GT|LT FIELDS <counted-fields> NX|XX|GT|LT",
];

const SET_TEMPLATES: &[&str] = &[
    "SADD <set> <members>",
    "SADD <set> <members>",
    "SADD|SREM|SMISMEMBER <set> <members>",
    "SISMEMBER <set> <member>",
    "SCARD|SMEMBERS <set>",
    "SPOP|SRANDMEMBER <set> ?<count>",
    "SMOVE <set> <set> <member>",
    "SSCAN <set> 0 ?MATCH+<pattern> ?COUNT+<count>",
    "SINTER|SUNION|SDIFF <sets>",
    "SINTERSTORE|SUNIONSTORE|SDIFFSTORE <set> <sets>",
    "SINTERCARD|SUNIONCARD|SDIFFCARD <counted-sets> ?LIMIT+<count>",
];

/// The host's other readers of sets.
const READER_TEMPLATES: &[&str] = &[
    "ZUNION|ZINTER <counted-sources> ?<weights> ?AGGREGATE+SUM|AGGREGATE+MIN|AGGREGATE+MAX|AGGREGATE+COUNT ?WITHSCORES",
    "ZUNIONSTORE|ZINTERSTORE <scored> <counted-sources> ?AGGREGATE+MIN|AGGREGATE+MAX|AGGREGATE+COUNT ?<weights>",
    "ZDIFF <counted-sources> ?WITHSCORES",
    "ZDIFFSTORE z <counted-sources>",
    "ZINTERCARD <counted-sources> ?LIMIT+<count>",
    "SORT_RO <set> ?LIMIT+<count>+<count> ?DESC ?GET+#",
    "SORT <set> ?LIMIT+<count>+<count> ?DESC ?STORE+list",
];

const COUNTER_TEMPLATES: &[&str] = &[
    "INCREX k ?BYINT+<integer> ?LBOUND+<integer> ?UBOUND+<integer> ?SATURATE ?<expiry>|PERSIST ?ENX",
    "INCREX k ?<expiry>+ENX ?SATURATE ?UBOUND+<count> BYINT <count>",
    "INCREX k BYFLOAT <float>|<integer> ?LBOUND+<float> ?UBOUND+<float> ?SATURATE ?<expiry>|PERSIST",
    "INCREX k ?UBOUND+<float>|LBOUND+<float> ?SATURATE BYFLOAT <float>|-1.1e4932",
];

/// The host's own commands, which act on whole keys and are never damaged.
const KEY_TEMPLATES: &[&str] = &[
    "DEL <key>",
    "PEXPIREAT <key> 4102444800000",
    "COPY <key> <key> REPLACE",
    "SET string x",
];

const FIELDS: &str = "a|b|c|d|0|12|012|\x0c|abc|ABC||FIELDS|a\0b|\u{e9}";
const TEXT: &str = "a|b|abc||007|-0|1.5|a\0b|\u{e9}|c0ffee|10.0.0.1|a@example.com|Token-007|9223372036854775808|\
    123e4567-e89b-12d3-a456-426614174000";
const INTEGERS: &str = "0|1|-1|7|-40|1000000|9223372036854775807|-9223372036854775808";
const FLOATS: &str =
    "0.1|-0.25|3.0e3|1e-7|1e17|5.|.5|-0|0x10|+2|1e-30|1.1e4932|1e5000|inf|-inf|nan";
const PATTERNS: &str = "*|?|a*|*1|-*|[a-c]|[^a]*|[c-a]|1?*|\\a|[|a\\||*2*3";
const ODD_WORDS: &str = "|x|0|1|2|3|-1|-0|007|+1|1.0| 1|1 |1e3|2147483648|70368744177663|\
    70368744177664|9223372036854775807|9223372036854775808|-9223372036854775808|\
    18446744073709551616|FIELDS|NX|XX|GT|FNX|FXX|EX|PXAT|KEEPTTL|PERSIST|MATCH|COUNT|NOVALUES|\
    WITHVALUES|LIMIT|TYPE|BYINT|BYFLOAT|UBOUND|SATURATE|ENX";

pub struct Generator {
    rng: Rng,
    has_text: bool,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        let (rng, has_text) = (Rng::with_seed(seed), false);
        Self { rng, has_text }
    }

    /// For sets that are routed: with text among their members, and with the host's other readers of them.
    pub fn with_text(seed: u64) -> Self {
        let (rng, has_text) = (Rng::with_seed(seed), true);
        Self { rng, has_text }
    }

    pub fn protocol(&mut self) -> Protocol {
        if self.rng.bool() {
            Protocol::Resp2
        } else {
            Protocol::Resp3
        }
    }

    pub fn hash_command(&mut self) -> Words {
        self.command(HASH_TEMPLATES, "h1|h2|h3")
    }

    pub fn set_command(&mut self) -> Words {
        if self.one_in(100) {
            return self.expand("HSET|HDEL|HDEL s4 a b");
        }
        if self.has_text && self.one_in(4) {
            return match self.one_in(8) {
                true => self.expand("ZADD z <weight> <member> <weight> <member>"),
                false => self.damaged(READER_TEMPLATES),
            };
        }
        self.command(SET_TEMPLATES, "s1|s2|s3")
    }

    pub fn counter_command(&mut self) -> Words {
        self.damaged(COUNTER_TEMPLATES)
    }

    /// Now and then, a new value for the counter.
    pub fn counter_value(&mut self) -> Option<Vec<u8>> {
        let value = self.expand("<count>|<count>|<integer>|<float>").remove(0);
        self.one_in(4).then_some(value)
    }

    pub fn fields_to_lapse(&mut self) -> (Vec<u8>, Words) {
        (
            self.expand("h1|h2|h3").remove(0),
            self.expand("<fields> <fields>"),
        )
    }

    fn command(&mut self, templates: &[&str], keys: &str) -> Words {
        if self.one_in(30) {
            let template = self.rng.choice(KEY_TEMPLATES).unwrap();
            return self.expand(&template.replace("<key>", keys));
        }
        self.damaged(templates)
    }

    fn damaged(&mut self, templates: &[&str]) -> Words {
        let template = self.rng.choice(templates).unwrap();
        let mut words = self.expand(template);
        while words.len() > 1 && self.one_in(4) {
            self.damage(&mut words);
        }
        self.spread_durations(&mut words);
        words
    }

    fn damage(&mut self, words: &mut Words) {
        // The options, where most can go wrong, are near the start.
        let at = self.rng.usize(1..words.len().min(9));
        match self.rng.u8(..7) {
            0 => drop(words.remove(at)),
            1 => words.truncate(at),
            2 => words.insert(at, self.pick(ODD_WORDS).into()),
            3 => words.push(self.pick(ODD_WORDS).into()),
            4 => words[at].make_ascii_lowercase(),
            _ => words[at] = self.pick(ODD_WORDS).into(),
        }
    }

    /// Turns each time to live that is valid into a random number of hours. Then no field lapses
    /// during the test, and GT and LT do not depend on the moment at which each server acts.
    fn spread_durations(&mut self, words: &mut Words) {
        for at in 2..words.len() {
            let option = if at == 2 { 0 } else { at - 1 };
            let unit = match words[option].to_ascii_uppercase().as_slice() {
                b"HEXPIRE" | b"EX" => 1000,
                b"HPEXPIRE" | b"PX" => 1,
                _ => continue,
            };
            if integer(&words[at]).is_some_and(|n| (1..LAST_DEADLINE / unit).contains(&n)) {
                words[at] = (self.rng.i64(1..400_000) * 3_600_000 / unit)
                    .to_string()
                    .into();
            }
        }
    }

    fn expand(&mut self, template: &str) -> Words {
        let mut words = Words::new();
        for choices in template.split(' ') {
            if choices.starts_with('?') && self.rng.bool() {
                continue;
            }
            for part in self.pick(choices.trim_start_matches('?')).split('+') {
                words.extend(self.fill(part));
            }
        }
        words
    }

    fn fill(&mut self, part: &str) -> Words {
        let word = match part {
            "<hash>" | "<set>" if self.one_in(30) => "string".into(),
            "<hash>" => self.pick("h1|h1|h1|h2|h3").into(),
            "<set>" => self.pick("s1|s1|s2|s2|s3|s4").into(),
            "<field>" if self.one_in(50) => "long".repeat(80),
            "<field>" => self.pick(FIELDS).into(),
            "<value>" if self.one_in(20) => "v".repeat(self.rng.usize(..600)),
            "<value>" => return self.expand("<integer>|<float>|<field>|<count>"),
            "<integer>" => self.pick(INTEGERS).into(),
            "<float>" => self.pick(FLOATS).into(),
            "<pattern>" => self.pick(PATTERNS).into(),
            "<count>" => self.pick("-20|-2|-1|0|1|1|2|3|5|400").into(),
            "<scored>" => if self.one_in(30) { "s3" } else { "z" }.into(),
            "<weight>" => self.pick("0|1|2|-1|0.5|-2.25|inf|-inf").into(),
            "<weights>" => return self.expand("WEIGHTS <weight> <weight> <weight>"),
            "<member>" if self.has_text && self.one_in(100) => "long".repeat(80),
            "<member>" if self.has_text && self.one_in(3) => self.pick(TEXT).into(),
            "<member>" => self.member().to_string(),
            "<second>" => (self.instant() / 1000).to_string(),
            "<millisecond>" => self.instant().to_string(),
            "<expiry>" => {
                return self.expand("EX+1|PX+1|EX+1|PX+0|EXAT+<second>|PXAT+<millisecond>");
            }
            "<fields>" => return self.several("<field>"),
            "<sets>" => return self.several("<set>"),
            "<pairs>" if self.one_in(40) => {
                let count = self.rng.choice([150, 150, 520]).unwrap();
                return self.many("f", count, 2);
            }
            "<pairs>" => return self.several("<field> <value>"),
            "<members>" if self.one_in(20) => {
                let prefix = if self.has_text { self.pick("|m") } else { "" };
                return self.many(prefix, 600, 1);
            }
            "<members>" => return self.several("<member>"),
            "<counted-fields>" => return self.counted("<fields>", 1),
            "<counted-pairs>" => return self.counted("<pairs>", 2),
            "<counted-sets>" => return self.counted("<sets>", 1),
            "<counted-sources>" if self.one_in(4) => return self.counted("<set> ?<set>|z", 1),
            "<counted-sources>" => return self.counted("<set> <set>|z <set>|z", 1),
            literal => literal.into(),
        };
        vec![word.into()]
    }

    fn several(&mut self, template: &str) -> Words {
        (0..self.rng.usize(1..=4))
            .flat_map(|_| self.expand(template))
            .collect()
    }

    /// Enough items, each of `width` words, to leave the encodings for small values.
    fn many(&mut self, prefix: &str, count: usize, width: usize) -> Words {
        let stride = *self.rng.choice(&[1, 2, 1000, 1 << 33]).unwrap();
        (0..count * width)
            .map(|n| format!("{prefix}{}", n * stride).into())
            .collect()
    }

    fn counted(&mut self, template: &str, width: usize) -> Words {
        let mut words = self.expand(template);
        words.insert(0, (words.len() / width).to_string().into());
        words
    }

    /// In the past, or one of a few far instants, so that GT and LT meet equal deadlines.
    fn instant(&mut self) -> i64 {
        let instants = [
            0,
            1000,
            FAR,
            FAR,
            FAR + 1,
            FAR + 999,
            FAR + 1000,
            LAST_DEADLINE,
        ];
        self.rng.choice(instants).unwrap()
    }

    /// Small, or beside the edge of a width.
    fn member(&mut self) -> i64 {
        let edges = [
            0,
            0,
            0,
            0,
            1 << 15,
            -(1 << 15),
            1 << 31,
            -(1 << 31),
            i64::MIN,
        ];
        self.rng
            .choice(edges)
            .unwrap()
            .wrapping_add(self.rng.i64(-2..=2))
    }

    fn pick<'a>(&mut self, choices: &'a str) -> &'a str {
        self.rng
            .choice(choices.split('|').collect::<Vec<_>>())
            .unwrap()
    }

    fn one_in(&mut self, chances: u32) -> bool {
        self.rng.u32(..chances) == 0
    }
}

/// The integer that a word spells, by Redis's strict rule.
pub fn integer(word: &[u8]) -> Option<i64> {
    let number: i64 = str::from_utf8(word).ok()?.parse().ok()?;
    (number.to_string().as_bytes() == word).then_some(number)
}
