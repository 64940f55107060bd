//! The arguments of ZUNION, ZINTER, ZDIFF, their STOREs and ZINTERCARD.

use super::{Word, integer, strict_integer};
use crate::commands::error::{Error, Quoted, Result};
use crate::set::Operation;

/// What is done with the result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Reply,
    Store,
    Count,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aggregate {
    Sum,
    Min,
    Max,
    /// The sum of the weights alone.
    Count,
}

pub struct Options {
    /// One for each source.
    pub weights: Vec<f64>,
    pub aggregate: Aggregate,
    pub with_scores: bool,
    pub limit: usize,
}

/// The sources of a whole command, and the words after them.
pub fn sources<W: Word>(args: &[W], purpose: Purpose) -> Result<(&[W], &[W])> {
    let at = 1 + usize::from(purpose == Purpose::Store);
    let (count, rest) = args
        .get(at..)
        .and_then(<[W]>::split_first)
        .ok_or(Error::Syntax)?;
    match integer(*count)? {
        ..1 => Err(Error::NoSources(Quoted::command(args[0]))),
        count => rest.split_at_checked(count as usize).ok_or(Error::Syntax),
    }
}

/// For so many sources. `weight` reads a float as the host does.
pub fn options<W: Word>(
    mut words: &[W],
    (operation, purpose): (Operation, Purpose),
    sources: usize,
    weight: impl Fn(W) -> Option<f64>,
) -> Result<Options> {
    const AGGREGATES: [(&str, Aggregate); 4] = [
        ("SUM", Aggregate::Sum),
        ("MIN", Aggregate::Min),
        ("MAX", Aggregate::Max),
        ("COUNT", Aggregate::Count),
    ];
    let is_weighed = operation != Operation::Difference && purpose != Purpose::Count;
    let mut options = Options {
        weights: vec![1.0; sources],
        aggregate: Aggregate::Sum,
        with_scores: false,
        limit: usize::MAX,
    };
    loop {
        words = match words {
            [] => return Ok(options),
            [option, rest @ ..] if is_weighed && rest.len() >= sources && option.is("WEIGHTS") => {
                let weights = rest[..sources].iter().map(|&word| weight(word));
                options.weights = weights
                    .collect::<Option<_>>()
                    .ok_or(Error::WeightNotFloat)?;
                &rest[sources..]
            }
            [option, name, rest @ ..] if is_weighed && option.is("AGGREGATE") => {
                options.aggregate = name.among(&AGGREGATES).ok_or(Error::Syntax)?;
                rest
            }
            [option, rest @ ..] if purpose == Purpose::Reply && option.is("WITHSCORES") => {
                options.with_scores = true;
                rest
            }
            [option, limit, rest @ ..] if purpose == Purpose::Count && option.is("LIMIT") => {
                let limit = strict_integer(limit.as_ref()).and_then(|it| usize::try_from(it).ok());
                options.limit = limit
                    .ok_or(Error::LimitNegative)?
                    .wrapping_sub(1)
                    .saturating_add(1);
                rest
            }
            _ => return Err(Error::Syntax),
        };
    }
}
