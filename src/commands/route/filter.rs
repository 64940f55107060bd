//! Giving ebb's names to the commands that it is to serve. Every command of the server pays for this.

use super::keyspace;
use super::state::{Presence, ROUTING};
use crate::commands::parse::Word;
use crate::commands::parse::sort::{Pattern, Sort, Variant};
use crate::host::{Filter, Incoming};

/// A name of 4 to 16 letters, whatever its case: its two ends, which may overlap, and its length.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Spelling(u64, u64, usize);

impl Spelling {
    #[inline]
    pub fn of(name: &[u8]) -> Self {
        const CASE: u64 = u64::from_ne_bytes([0x20; 8]);
        let short = |end: Option<&[u8; 4]>| end.map_or(0, |&end| u32::from_ne_bytes(end).into());
        let [first, last] = match name.first_chunk().zip(name.last_chunk()) {
            Some((&first, &last)) => [first, last].map(u64::from_ne_bytes),
            None => [name.first_chunk(), name.last_chunk()].map(short),
        };
        Self(last | CASE, first | CASE, name.len())
    }
}

pub struct Renamer;

impl Filter for Renamer {
    #[inline]
    fn see(command: Incoming) {
        match command.arg(0) {
            Some(name @ [b'h' | b'H', ..]) => {
                let spelling = Spelling::of(name);
                see_hash_command(command, spelling);
            }
            Some(name) if name.is("TYPE") => see_type(command),
            Some(name) if name.is("SCAN") => see_scan(command),
            Some(name) if name.is("SORT") => see_sort(command, Variant::Sort),
            Some(name) if name.is("SORT_RO") => see_sort(command, Variant::ReadOnly),
            _ => {}
        }
    }
}

#[inline(never)]
fn see_hash_command(command: Incoming, spelling: Spelling) {
    let routing = &mut *ROUTING.borrow(command.lock());
    let Some(rule) = routing
        .spellings
        .iter()
        .position(|&known| known == spelling)
    else {
        return;
    };
    let route = &routing.routes[rule];
    // A command that keeps its name gets the host's error for its arity, with that name in it.
    let is_whole = || route.command.takes(command.arg_count());
    let is_ours = match route.presence {
        Presence::Native | Presence::Declared => {
            command
                .arg(1)
                .is_some_and(|key| routing.patterns.matches(key))
                && is_whole()
        }
        Presence::Unknown => true,
        Presence::Renamed => false,
    };
    if is_ours {
        command.rename_to_alias(&mut routing.aliases[rule]);
    }
}

#[inline(never)]
fn see_type(command: Incoming) {
    let routing = ROUTING.borrow(command.lock());
    let is_routed = command
        .arg(1)
        .is_some_and(|key| routing.patterns.matches(key));
    if is_routed && routing.has_type && command.arg_count() == 2 {
        command.rename(c"ebb.type");
    }
}

#[inline(never)]
fn see_scan(command: Incoming) {
    let options = (2..).map_while(|at| command.arg(at));
    if keyspace::asks_for_hashes(options) && ROUTING.borrow(command.lock()).has_scan {
        command.rename(c"ebb.scan");
    }
}

#[inline(never)]
fn see_sort(command: Incoming, variant: Variant) {
    let routing = &mut *ROUTING.borrow(command.lock());
    let args = Vec::from_iter((0..).map_while(|at| command.arg(at)));
    let meets_routed = |pattern: Pattern| {
        pattern.field.is_some() && routing.patterns.can_match(pattern.before, pattern.after)
    };
    // What does not parse is for the host to refuse.
    let is_ours = args.len() > 2
        && Sort::parse(&args, variant).is_ok_and(|sort| sort.patterns().any(meets_routed));
    if let Some(alias) = routing.sorts[variant as usize].as_mut().filter(|_| is_ours) {
        command.rename_to_alias(alias);
    }
}

#[cfg(test)]
mod tests {
    use super::Spelling;

    #[test]
    fn a_spelling_is_shared_only_by_the_same_letters() {
        for name in ["hget", "hgetall", "hpexpire", "hincrbyfloat"].map(str::as_bytes) {
            let spelling = Spelling::of(name);
            for (at, byte) in
                (0..name.len()).flat_map(|at| (0..=u8::MAX).map(move |byte| (at, byte)))
            {
                let mut other = name.to_vec();
                other[at] = byte;
                assert_eq!(
                    Spelling::of(&other) == spelling,
                    other.eq_ignore_ascii_case(name)
                );
            }
            assert!(Spelling::of(&name.repeat(2)) != spelling);
        }
    }
}
