//! What a job has done, as STATUS, INFO and the log tell it.

use std::cmp::Reverse;
use std::ffi::CStr;
use std::mem::discriminant;
use std::ops::AddAssign;
use std::rc::Rc;
use std::time::Duration;

use crate::commands::Error;
use crate::commands::error::{Noun, Quoted};
use crate::commands::parse::convert::{Order, Task};
use crate::host::{self, Info, ReplyCtx};
use crate::keyspace::families::Families;
use crate::keyspace::{DbId, Kind};

const FAMILIES_SHOWN: usize = 20;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum State {
    #[default]
    Idle,
    /// With what it waits for.
    Running(Option<&'static str>),
    Done,
    /// With the reason.
    Stopped(&'static str),
}

impl State {
    fn name(self) -> &'static CStr {
        match self {
            Self::Idle => c"idle",
            Self::Running(_) => c"running",
            Self::Done => c"done",
            Self::Stopped(_) => c"stopped",
        }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Totals {
    keys: u64,
    before: u64,
    after: u64,
}

impl Totals {
    pub fn of_key(before: usize, after: usize) -> Self {
        Self {
            keys: 1,
            before: before as u64,
            after: after as u64,
        }
    }
}

impl AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        self.keys += other.keys;
        self.before += other.before;
        self.after += other.after;
    }
}

/// The keys that failed in one way, and the first of them.
struct Failure {
    keys: u64,
    error: Error,
    db: DbId,
    key: Box<[u8]>,
}

#[derive(Default)]
pub struct Report {
    state: State,
    order: Option<Rc<Order>>,
    began: Duration,
    ended: Option<Duration>,
    /// The keys that there were at the start.
    expected: u64,
    pub scanned: u64,
    pub not_routed: u64,
    most_items: usize,
    converted: Totals,
    /// For each [`Kind`].
    families: [Families<Totals>; 2],
    failures: Vec<Failure>,
}

impl Report {
    pub fn new(order: Rc<Order>, expected: u64) -> Self {
        Self {
            state: State::Running(None),
            order: Some(order),
            began: host::monotonic(),
            expected,
            ..Self::default()
        }
    }

    pub fn is_running(&self) -> bool {
        matches!(self.state, State::Running(_))
    }

    pub fn is_running_for(&self, order: &Rc<Order>) -> bool {
        self.is_running()
            && self
                .order
                .as_ref()
                .is_some_and(|own| Rc::ptr_eq(own, order))
    }

    /// A job that has ended stays as it is.
    pub fn set_state(&mut self, state: State) {
        if !self.is_running() {
            return;
        }
        self.state = state;
        if self.is_running() {
            return;
        }
        self.ended = Some(host::monotonic());
        let Totals {
            keys,
            before,
            after,
        } = self.converted;
        let (task, failed) = (self.task().unwrap_or_default(), self.failed());
        let state = state.name().to_string_lossy();
        host::log_notice(format_args!(
            "{task} {state}: {keys} keys of {before} bytes come to {after} bytes, and {failed} failed"
        ));
        for Failure {
            keys,
            error,
            db: DbId(db),
            key,
        } in &self.failures
        {
            let key = Quoted::new(key);
            host::log_warning(format_args!(
                "{task} left {keys} keys, such as \"{key}\" in database {db}: {error}"
            ));
        }
    }

    pub fn note_items(&mut self, items: usize) {
        self.most_items = self.most_items.max(items);
    }

    pub fn add(&mut self, kind: Kind, key: &[u8], totals: Totals) {
        self.converted += totals;
        self.families[kind as usize].add(key, totals);
    }

    pub fn add_failure(&mut self, db: DbId, key: &[u8], error: Error) {
        let mut known = self.failures.iter_mut();
        match known.find(|it| discriminant(&it.error) == discriminant(&error)) {
            Some(failure) => failure.keys += 1,
            None => self.failures.push(Failure {
                keys: 1,
                error,
                db,
                key: key.into(),
            }),
        }
    }

    pub fn on_info(&self, info: &mut Info) {
        info.word(c"convert_state", self.state.name());
        info.field(c"convert_scanned", self.scanned);
        info.field(c"convert_converted", self.converted.keys);
        info.field(c"convert_failed", self.failed());
        info.field(c"convert_bytes_before", self.converted.before);
        info.field(c"convert_bytes_after", self.converted.after);
    }

    pub fn status(&self) -> Part<'_> {
        let (waiting_for, stopped) = match self.state {
            State::Running(obstacle) => (obstacle, None),
            State::Stopped(reason) => (None, Some(reason)),
            State::Idle | State::Done => (None, None),
        };
        let (percent, now) = match self.state {
            State::Idle => (0, self.began),
            State::Done => (100, host::monotonic()),
            _ => (
                (100 * self.scanned / self.expected.max(1)).min(99),
                host::monotonic(),
            ),
        };
        let elapsed = self.ended.unwrap_or(now) - self.began;
        Part::Map(vec![
            ("state", Part::Bytes(self.state.name().to_bytes())),
            ("job", self.task().into()),
            ("waiting-for", waiting_for.into()),
            ("stopped-by", stopped.into()),
            ("percent", Part::Number(percent)),
            ("elapsed-ms", Part::Number(elapsed.as_millis() as u64)),
            ("scanned", Part::Number(self.scanned)),
            ("converted", Part::Number(self.converted.keys)),
            ("failed", Part::Number(self.failed())),
            ("not-routed", Part::Number(self.not_routed)),
            ("most-items", Part::Number(self.most_items as u64)),
            ("bytes-before", Part::Number(self.converted.before)),
            ("bytes-after", Part::Number(self.converted.after)),
            ("families", Part::List(self.largest_families())),
            (
                "failures",
                Part::List(self.failures.iter().map(Failure::status).collect()),
            ),
        ])
    }

    fn largest_families(&self) -> Vec<Part<'_>> {
        let of_kind =
            |kind| (self.families[kind as usize].list().into_iter()).map(move |it| (kind, it));
        let mut all = Vec::from_iter(Kind::ALL.into_iter().flat_map(of_kind));
        all.sort_by_key(|(_, (_, totals))| Reverse(totals.before));
        let status = |(kind, (pattern, totals)): (Kind, (String, Totals))| {
            Part::Map(vec![
                ("pattern", Part::Text(pattern)),
                ("type", Some(Noun(kind).owner()).into()),
                ("keys", Part::Number(totals.keys)),
                ("bytes-before", Part::Number(totals.before)),
                ("bytes-after", Part::Number(totals.after)),
            ])
        };
        all.into_iter().take(FAMILIES_SHOWN).map(status).collect()
    }

    fn failed(&self) -> u64 {
        self.failures.iter().map(|failure| failure.keys).sum()
    }

    fn task(&self) -> Option<&'static str> {
        self.order.as_ref().map(|order| match order.task {
            Task::Estimate => "estimate",
            Task::Import => "import",
            Task::Export => "export",
        })
    }
}

impl Failure {
    fn status(&self) -> Part<'_> {
        Part::Map(vec![
            ("cause", Part::Text(self.error.to_string())),
            ("keys", Part::Number(self.keys)),
            ("sample-key", Part::Bytes(&self.key)),
            ("sample-db", Part::Number(self.db.0 as u64)),
        ])
    }
}

/// A part of the reply to STATUS.
pub enum Part<'a> {
    Null,
    Number(u64),
    Bytes(&'a [u8]),
    Text(String),
    List(Vec<Self>),
    Map(Vec<(&'static str, Self)>),
}

impl<'a> From<Option<&'a str>> for Part<'a> {
    fn from(text: Option<&'a str>) -> Self {
        text.map_or(Self::Null, |text| Self::Bytes(text.as_bytes()))
    }
}

impl Part<'_> {
    pub fn send(&self, ctx: &ReplyCtx) {
        match self {
            Self::Null => ctx.reply_null(),
            Self::Number(number) => ctx.reply_int(*number as i64),
            Self::Bytes(bytes) => ctx.reply_bulk(bytes),
            Self::Text(text) => ctx.reply_bulk(text.as_bytes()),
            Self::List(parts) => {
                ctx.reply_array(parts.len());
                parts.iter().for_each(|part| part.send(ctx));
            }
            Self::Map(entries) => {
                ctx.reply_map(entries.len());
                for (name, part) in entries {
                    ctx.reply_bulk(name.as_bytes());
                    part.send(ctx);
                }
            }
        }
    }
}
