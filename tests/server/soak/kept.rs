//! Fields and members that stay until they are deleted, with a model of what each may be.
//!
//! Writes go round a ring of places, filling each that is empty and emptying each that is full. The
//! ring is long, so that a lost write is seen before it is overwritten, and it ends, so that memory
//! levels off.

use std::collections::BTreeMap;

use crate::support::{Client, FAR, Outcome, Receipt, Reply, Server};

const PLACES: i64 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Hash,
    Set,
    /// A set whose members have deadlines.
    DatedSet,
    /// The host's own hash, whose writes mostly pass through ebb.
    Native,
    /// The host's own set. What it loses too, the host has lost and not the module.
    Control,
}

/// What tells a deadline and a field's value, or else 0. `None` is an empty place.
type State = Option<i64>;

pub struct Kept {
    kind: Type,
    key: String,
    /// What each place held at the last audit.
    audited: Vec<State>,
    /// The writes to each place since then. One that is known to have changed it has a receipt.
    written: Vec<Vec<(State, Option<Receipt>)>>,
    writes: i64,
}

impl Kept {
    /// Fills every other place.
    pub fn new(kind: Type, tag: &str, home: &Server) -> Self {
        let state = |place| (place % 2 == 0).then_some(0);
        let kept = Self {
            kind,
            key: format!("{tag}kept-{kind:?}"),
            audited: (0..PLACES).map(state).collect(),
            written: vec![Vec::new(); PLACES as usize],
            writes: 0,
        };
        let commands = (0..PLACES).map(|place| kept.command(place, state(place)));
        let mut c = home.client();
        if kind == Type::Native {
            let key = &kept.key;
            c.run_all([format!("EBB.HSET {key} 0 0"), format!("EBB.EXPORT {key}")]);
        }
        c.run_all(commands);
        kept
    }

    /// The next write, of which [`Kept::record`] is to hear.
    pub fn write(&mut self) -> String {
        self.writes += 1;
        let (place, version) = (self.writes % PLACES, self.writes);
        let written = &mut self.written[place as usize];
        let last = written
            .last()
            .map_or(self.audited[place as usize], |write| write.0);
        let is_dated = matches!(self.kind, Type::Hash | Type::DatedSet);
        let full = if is_dated { version } else { 0 };
        let state = last.is_none().then_some(full);
        written.push((state, None));
        self.command(place, state)
    }

    /// Notes how the last write went. One that changed nothing gave replicas nothing to confirm.
    pub fn record(&mut self, outcome: &Outcome) {
        if outcome.replies == [Reply::Int(1)] {
            let write = self.written[(self.writes % PLACES) as usize].last_mut();
            write.unwrap().1 = Some(outcome.receipt.clone());
        }
    }

    /// Describes in `wrong` each place that holds neither its last confirmed write nor a later one.
    /// Returns how many places had a confirmed write.
    pub fn audit(&mut self, home: &Server, wrong: &mut Vec<String>) -> usize {
        let (mut found, key, mut count) = (self.read(&mut home.client()), &self.key, 0);
        for (place, (audited, written)) in (0..).zip(self.audited.iter_mut().zip(&mut self.written))
        {
            let (mut possible, mut has_confirmed) = (vec![*audited], false);
            for (state, receipt) in written.drain(..) {
                if receipt.is_some_and(|receipt| receipt.is_confirmed()) {
                    (possible, has_confirmed) = (Vec::new(), true);
                }
                possible.push(state);
            }
            count += usize::from(has_confirmed);
            *audited = found.remove(&member(place));
            if !possible.contains(audited) {
                wrong.push(format!(
                    "{key} has {audited:?} at {place}, not {possible:?}"
                ));
            }
        }
        wrong.extend(found.keys().map(|name| format!("{key} has a stray {name}")));
        count
    }

    fn command(&self, place: i64, state: State) -> String {
        let (key, name) = (&self.key, member(place));
        match (self.kind, state) {
            (Type::Hash, Some(n)) => {
                format!("EBB.HSETEX {key} PXAT {} FIELDS 1 {name} {n}", FAR + n)
            }
            (Type::Hash, None) => format!("EBB.HDEL {key} {name}"),
            (Type::Native, Some(_)) => format!("HSET {key} {name} 0"),
            (Type::Native, None) => format!("HDEL {key} {name}"),
            (Type::Set, Some(_)) => format!("EBB.SADD {key} {name}"),
            (Type::DatedSet, Some(n)) => {
                format!("EBB.SADDEX {key} PXAT {} MEMBERS 1 {name}", FAR + n)
            }
            (Type::Set | Type::DatedSet, None) => format!("EBB.SREM {key} {name}"),
            (Type::Control, Some(_)) => format!("SADD {key} {name}"),
            (Type::Control, None) => format!("SREM {key} {name}"),
        }
    }

    fn read(&self, c: &mut Client) -> BTreeMap<i64, i64> {
        let key = &self.key;
        let members = |reply: Reply| reply.ints().into_iter().map(|member| (member, 0)).collect();
        let field = |(name, (value, deadline))| {
            let [name, value] = [name, value].map(|bytes| Reply::Bulk(bytes).int());
            assert_eq!(deadline, FAR + value, "the deadline of {name} in {key}");
            (name, value)
        };
        match self.kind {
            Type::Hash => c.contents(key).into_iter().map(field).collect(),
            Type::Native => members(c.run(format!("HKEYS {key}"))),
            Type::Set => members(c.run(format!("EBB.SMEMBERS {key}"))),
            Type::DatedSet => (c.members(key).into_iter())
                .map(|(member, deadline)| (member, deadline - FAR))
                .collect(),
            Type::Control => members(c.run(format!("SMEMBERS {key}"))),
        }
    }
}

/// The member or the field's name at a place. They come in all widths.
fn member(place: i64) -> i64 {
    place * [1, -100_003, 1 << 40][place as usize % 3]
}
