//! The memory of hashes that grew and shrank, over that of a fresh copy on the same server.

use anyhow::{Result, ensure};

use super::Job;
use super::fields::Contents;
use super::hashes::Hashes;
use super::spelling::Spelling;
use crate::lab::{Fleet, Lab};
use crate::random::Shuffle;
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::script::{Script, Work};
use crate::server::Server;
use crate::side::Figures;

/// Name, hashes, and the fields of each before and after the cut.
const CUTS: [(&str, u64, u64, u64); 2] = [("1m", 1, 1_000_000, 100), ("5000", 10, 5_000, 400)];

/// The seed of the order of deletions.
const REMOVALS: u64 = 31;

pub fn jobs() -> Vec<Job> {
    let job = |(name, keys, grown, kept)| {
        Job::new(
            format!("hash/shrunk/{name}"),
            Section::FurtherHashes,
            move |lab| {
                let grown = lab.hash_size(grown);
                let ratio = measure(lab, Hashes::new(keys * grown, grown), kept)?;
                let work = format!(
                    "{} fields of text, cut to {kept} at random: over a fresh copy",
                    grouped(grown)
                );
                Ok(vec![Row::new(work, Unit::Growth, ratio)])
            },
        )
    };
    CUTS.map(job).into()
}

fn measure(lab: &Lab, hashes: Hashes, kept: u64) -> Result<Figures> {
    let fleet = lab.fleet()?;
    // Stays throughout, so that what a database needs for its first hash is not counted.
    let bystander = Contents::TEXT.with_keys(Spelling::Fixed("bystander"));
    fleet.load(1, &Hashes::one(1).holding(bystander).fill())?;

    let (keys, order) = (hashes.keys(), Shuffle::below(hashes.per_hash, REMOVALS));
    // The hashes take turns, and those fields that come first are kept.
    let field = |index| index % keys * hashes.per_hash + order.at(index / keys);
    let (left, fill, contents) = (keys * kept, hashes.fill(), hashes.contents);
    let add = |script: &mut Script, index| fill(script, field(index));
    let get = |script: &mut Script, index| contents.get(script, hashes.place(field(index % left)));
    let delete =
        |script: &mut Script, index| contents.delete(script, hashes.place(field(left + index)));

    fleet.load(hashes.fields, &fill)?;
    fleet.load(hashes.fields - left, &delete)?;
    let shrunk = weigh(&fleet, hashes, &get)?;
    fleet.load(left, &add)?;
    Ok(shrunk.over(weigh(&fleet, hashes, &get)?))
}

/// The memory that deleting `hashes` frees. They are too small to be weighed by growth, beside
/// what else a server may keep after a million commands.
fn weigh(fleet: &Fleet, hashes: Hashes, reads: &impl Work) -> Result<Figures> {
    // A table that rehashes on access needs reads in proportion to the size that it had.
    fleet.load(hashes.fields / 10, reads)?;
    let delete = |server: &Server| {
        let mut control = server.control()?;
        (0..hashes.keys()).try_for_each(|hash| {
            let key = hashes.contents.key(hash);
            ensure!(control.ask::<bool>(&["DEL", &key])?, "{key} is missing");
            Ok(())
        })
    };
    let growth = fleet.memory_growth(|| fleet.together(delete).map(drop))?;
    Ok(Figures::from_fn(|side| Some(-growth[side]?)))
}
