//! The hash commands whose cost is measured both in CPU time and in instructions.

use anyhow::{Result, ensure};

use super::fields::{Contents, Fields, Record};
use super::hashes::Hashes;
use super::spelling::Spelling;
use crate::lab::{Fleet, Lab};
use crate::random::{Shuffle, rng};
use crate::row::grouped;
use crate::script::Arg::{Int, Text};
use crate::script::{Reply, Script, Work};
use crate::server::Server;
use crate::side::Side;

/// Small hashes have about so many fields in all, so that commands do not all hit one key.
const FIELDS: u64 = 4_000;

/// Fields to a hash.
const LISTED: u64 = 20;
const COUNTERS: u64 = 10;

/// Seeds of the random streams.
const LISTINGS: u64 = 41;
const INCREMENTS: u64 = 42;

/// Endless work. Each server must get its commands in order, from the first.
pub struct Workload {
    pub title: String,
    pub work: Box<dyn Work>,
}

/// Hashes, and the workloads that run on them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scene {
    /// HGET and HSETEX, on hashes of so many fields.
    Text(u64),
    /// HGETALL of numbers.
    Listing,
    /// HINCRBY.
    Counters,
}

impl Scene {
    /// Few enough fields to fill under callgrind.
    pub const SMALL: [Self; 5] = [
        Self::Text(10),
        Self::Text(400),
        Self::Text(5_000),
        Self::Listing,
        Self::Counters,
    ];

    /// The end of a job's name.
    pub fn name(self) -> String {
        match self {
            Self::Text(fields) => format!("hget-hsetex-{fields}f"),
            Self::Listing => "hgetall".to_owned(),
            Self::Counters => "hincrby".to_owned(),
        }
    }

    /// Fills the empty servers of `fleet`. The workloads must run in the order given.
    pub fn prepare(self, lab: &Lab, fleet: &Fleet) -> Result<Vec<Workload>> {
        let (per_hash, contents) = match self {
            Self::Text(fields) => (lab.hash_size(fields), Contents::TEXT),
            Self::Listing => (LISTED, Contents::COUNTS),
            Self::Counters => (COUNTERS, Contents::TEXT.with_values(Spelling::Fixed("0"))),
        };
        let hashes = Hashes::new(FIELDS.next_multiple_of(per_hash), per_hash).holding(contents);
        fleet.load(hashes.fields, &hashes.fill())?;

        let per_hash = grouped(per_hash);
        let on_a_field = |command| format!("{command} on a random field of {per_hash}");
        let workload = |title, work: Box<dyn Work>| Workload { title, work };
        Ok(match self {
            Self::Text(_) => vec![
                workload(on_a_field("HGET"), Box::new(hashes.random_reads())),
                workload(on_a_field("HSETEX EX"), Box::new(hashes.random_writes())),
            ],
            Self::Listing => {
                let title = format!("HGETALL of {per_hash} numbers, named by ids");
                let records = (0..hashes.keys()).map(|hash| hashes.record(hash));
                let listings = random_listings(fleet, Side::prefix, records.collect())?;
                vec![workload(title, Box::new(listings))]
            }
            Self::Counters => vec![workload(
                on_a_field("HINCRBY"),
                Box::new(increments(hashes)),
            )],
        })
    }
}

/// Each server lists fields in an order of its own, so it is asked once and must then repeat itself.
pub fn random_listings(
    fleet: &Fleet,
    prefix: fn(Side) -> &'static str,
    records: Vec<Record>,
) -> Result<impl Work + use<>> {
    let listings = fleet.together(|server| {
        let command = format!("{}HGETALL", prefix(server.side));
        let listings = records
            .iter()
            .map(|it| checked_listing(server, &command, it));
        listings.collect::<Result<Vec<_>>>()
    })?;
    Ok(move |script: &mut Script, index| {
        let hash = rng(LISTINGS, index).usize(..records.len());
        let listings = listings[script.side]
            .as_ref()
            .expect("only the fleet's sides get work");
        script.prefix = prefix(script.side);
        let reply = Reply::Texts(&listings[hash]);
        script.push("HGETALL", &[Text(&records[hash].key)], reply);
    })
}

fn checked_listing(server: &Server, command: &str, record: &Record) -> Result<Vec<String>> {
    let Record { key, fields } = record;
    let pairs: Fields = server.control()?.ask(&[command, key])?;
    ensure!(
        pairs.len() == fields.len() && fields.iter().all(|field| pairs.contains(field)),
        "{key} does not hold what was written"
    );
    Ok(pairs.into_iter().flat_map(<[String; 2]>::from).collect())
}

/// Goes round and round the counters in one random order, so that each reply is known.
fn increments(hashes: Hashes) -> impl Work {
    let order = Shuffle::below(hashes.fields, INCREMENTS);
    move |script: &mut Script, index: u64| {
        let field = order.at(index % hashes.fields);
        let (key, name) = (hashes.key(field), hashes.contents.name(hashes.place(field)));
        let count = Reply::Int(index / hashes.fields + 1);
        script.push("HINCRBY", &[Text(&key), Text(&name), Int(1)], count);
    }
}
