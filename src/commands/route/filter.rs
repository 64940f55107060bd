//! Giving ebb's names to the commands that it is to serve. Every command of the server pays for this.

use super::keyspace;
use super::state::{Presence, ROUTING};
use crate::commands::parse::Word;
use crate::host::{Filter, Incoming};

/// A short name of letters as a number, whatever its case.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Spelling(u128);

impl Spelling {
    /// No name that is too long has the spelling of one that is not.
    #[inline]
    pub fn of(name: &[u8]) -> Self {
        let letters = name.iter().take(size_of::<u128>());
        Self(letters.fold(0, |all, letter| all << 8 | u128::from(letter | 0x20)))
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
        Presence::Native => {
            command
                .arg(1)
                .is_some_and(|key| routing.patterns.matches(key))
                && is_whole()
        }
        Presence::Declared => is_whole(),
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

#[cfg(test)]
mod tests {
    use super::Spelling;

    #[test]
    fn a_spelling_is_shared_only_by_the_same_letters() {
        let hget = Spelling::of(b"hget");
        assert!(Spelling::of(b"HgEt") == hget);
        for byte in (0..=u8::MAX).filter(|byte| !b"tT".contains(byte)) {
            assert!(Spelling::of(&[b'h', b'g', b'e', byte]) != hget);
            assert!(Spelling::of(&[b'h', b'g', b'e', b't', byte]) != hget);
        }
        assert!(Spelling::of(&[b"h".repeat(40).as_slice(), b"hget"].concat()) != hget);
    }
}
