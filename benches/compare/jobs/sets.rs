//! The sets that jobs work on, and the commands that fill, read and combine them.

use anyhow::Result;

use crate::lab::Fleet;
use crate::random::{Shuffle, rng};
use crate::row::grouped;
use crate::script::Arg::{self, Int, Text};
use crate::script::{Reply, Script, Work};

/// Members to a command, where the way in is not what is measured.
const BATCH: u64 = 100;

/// The seed of the look-ups.
const PROBES: u64 = 100;

/// A set of `members` integers, drawn at random from `0..=last`.
///
/// It holds the start of a shuffle of that range, so an integer's place in the shuffle tells
/// whether it is a member.
#[derive(Clone, Copy)]
pub struct Sample {
    pub key: &'static str,
    pub members: u64,
    last: u64,
    order: Shuffle,
}

impl Sample {
    pub fn new(key: &'static str, members: u64, last: u64, seed: u64) -> Self {
        Self {
            key,
            members,
            last,
            order: Shuffle::through(last, seed),
        }
    }

    /// `members` of ten times as many ids.
    pub fn tenth(key: &'static str, members: u64, seed: u64) -> Self {
        Self::new(key, members, members * 10 - 1, seed)
    }

    /// For example "1,000 of 10,000 ids".
    pub fn describe(self) -> String {
        let members = grouped(self.members);
        match self.last {
            u64::MAX => format!("{members} random 64-bit ids"),
            0xFFFF_FFFF => format!("{members} random 32-bit ids"),
            last => format!("{members} of {} ids", grouped(last + 1)),
        }
    }

    /// The members, in the order in which they are added.
    pub fn iter(self) -> impl Iterator<Item = i64> {
        (0..self.members).map(move |place| self.at(place))
    }

    /// Adds the set to every server, many members to a command, and reads it back.
    pub fn load(self, fleet: &Fleet) -> Result<()> {
        self.in_batches(fleet, "SADD", |count| Reply::Int(count as u64))?;
        self.read_back(fleet)
    }

    /// Looks each member up. That checks it, and lets a table that rehashes on access finish.
    pub fn read_back(self, fleet: &Fleet) -> Result<()> {
        self.in_batches(fleet, "SMISMEMBER", Reply::Ones)
    }

    fn in_batches(
        self,
        fleet: &Fleet,
        command: &str,
        reply: fn(usize) -> Reply<'static>,
    ) -> Result<()> {
        fleet.load(
            self.members.div_ceil(BATCH),
            &|script: &mut Script, index| {
                let places = index * BATCH..self.members.min((index + 1) * BATCH);
                let members = places.map(|place| Int(self.at(place)));
                let args: Vec<Arg> = [Text(self.key)].into_iter().chain(members).collect();
                script.push(command, &args, reply(args.len() - 1));
            },
        )
    }

    /// Looks up random integers of the whole range, without end. The set must be unchanged.
    pub fn random_lookups(self) -> impl Work {
        move |script: &mut Script, index| {
            let place = rng(PROBES, index).u64(..=self.last);
            let found = Reply::Int(u64::from(place < self.members));
            script.push("SISMEMBER", &[Text(self.key), Int(self.at(place))], found);
        }
    }

    /// Adds a random new member and removes the oldest by turns, without end. Every command
    /// changes the set, and its size stays the same.
    pub fn random_changes(self) -> impl Work {
        move |script: &mut Script, index: u64| {
            let (command, place) = match index % 2 {
                0 => ("SADD", index / 2 + self.members),
                _ => ("SREM", index / 2),
            };
            let member = self.at(place % (self.last + 1));
            script.push(command, &[Text(self.key), Int(member)], Reply::Int(1));
        }
    }

    /// How many members the two sets share. Their range must be small enough to list.
    pub fn overlap(self, other: Self) -> u64 {
        let mut present = vec![false; self.last.max(other.last) as usize + 1];
        self.iter().for_each(|id| present[id as usize] = true);
        other.iter().filter(|&id| present[id as usize]).count() as u64
    }

    /// SINTERCARD of the two sets, again and again.
    pub fn count_shared(self, other: Self) -> impl Work {
        let shared = Reply::Int(self.overlap(other));
        move |script: &mut Script, _| {
            script.push(
                "SINTERCARD",
                &[Int(2), Text(self.key), Text(other.key)],
                shared,
            );
        }
    }

    /// The upper half of the 64-bit range wraps round to the negative integers.
    fn at(self, place: u64) -> i64 {
        self.order.at(place).cast_signed()
    }
}
