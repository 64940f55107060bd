//! Memory a field, for each shape of hash.

use anyhow::Result;

use super::Job;
use super::fields::{Place, now_ms};
use super::shapes::{COMMON, FURTHER, Shape};
use crate::lab::Lab;
use crate::random::Shuffle;
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::script::Script;

/// About so many fields to a shape: megabytes, beside the kilobytes that a server allocates once.
const FIELDS: u64 = 120_000;

/// The seed of the order of sizes.
const SIZES: u64 = 21;

pub fn jobs() -> Vec<Job> {
    let job = |family, section, shape: Shape| {
        Job::new(
            format!("hash/{family}/{}", shape.name),
            section,
            move |lab| measure(lab, &shape),
        )
    };
    let common = COMMON.map(|shape| job("memory", Section::HashMemory, shape));
    let further = FURTHER.map(|shape| job("further", Section::FurtherHashes, shape));
    common.into_iter().chain(further).collect()
}

fn measure(lab: &Lab, shape: &Shape) -> Result<Vec<Row>> {
    let fleet = lab.fleet()?;
    let [least, most] = [shape.fields.start(), shape.fields.end()].map(|&it| lab.hash_size(it));
    let places = places(keys(lab.size(FIELDS), (least + most) / 2), least, most);
    let fields = places.len() as u64;
    let (contents, epoch) = (shape.contents, now_ms() as i64);
    let add = |script: &mut Script, index| contents.add(script, places[index as usize], epoch);
    let get = |script: &mut Script, index| contents.get(script, places[index as usize]);
    let growth = fleet.memory_growth(|| {
        fleet.load(fields, &add)?;
        // This checks each field, and lets a table that rehashes on access finish.
        fleet.load(fields, &get)
    })?;

    let range = match (least, most) {
        (1, 1) => "1 field".to_owned(),
        _ if least == most => format!("{} fields", grouped(most)),
        _ => format!("{} to {} fields", grouped(least), grouped(most)),
    };
    let work = format!("{range}: {}", shape.title);
    Ok(vec![Row::new(work, Unit::Bytes, growth.per(fields))])
}

/// How many hashes of `mean` fields to make, for about `fields` in all.
///
/// Redis's table of keys has a power of two of slots, so a key's share of it doubles each time the
/// table does. Three quarters full is half-way between the best case and the worst.
pub fn keys(fields: u64, mean: u64) -> u64 {
    ((fields / mean).next_power_of_two() * 3 / 4).max(1)
}

/// The fields of `keys` hashes. Their sizes lie at even steps from `least` to `most`, in random
/// order, so that a few hashes cover the range as well as many do.
fn places(keys: u64, least: u64, most: u64) -> Vec<Place> {
    let order = Shuffle::below(keys, SIZES);
    let size = |hash| least + (most - least + 1) * (2 * order.at(hash) + 1) / (2 * keys);
    let slots = (0..keys).flat_map(|hash| (0..size(hash)).map(move |slot| (hash, slot)));
    let place = |((hash, slot), number)| Place { hash, slot, number };
    slots.zip(0..).map(place).collect()
}
