//! Reading several keys at once.

use std::mem::ManuallyDrop;

use libc::c_int;
use redis_module::raw;
use smallvec::SmallVec;

use super::data_type::view;
use super::key::{AGAIN, READ};
use super::{Ctx, Key, Str, Value, WrongType, quirks};
use crate::keyspace::Slot;

/// For a key whose look-up has been counted and announced, but has not counted as a use.
const TOUCH: c_int =
    READ | (raw::REDISMODULE_OPEN_KEY_NONOTIFY | raw::REDISMODULE_OPEN_KEY_NOSTATS) as c_int;

/// Why counted keys cannot be read.
pub enum Unreadable {
    WrongType,
    CrossSlot,
    /// The slot is being moved key by key, and not all of them are here.
    Scattered,
    /// `rename-command` has left no way to check them.
    Unchecked,
}

/// Keys that have been checked, which may have counted as their look-up.
#[derive(Clone, Copy)]
pub struct Checked(c_int);

impl Checked {
    /// As [`Ctx::open`], but so that a command has one hit or miss for the key.
    pub fn open<'a>(self, ctx: &'a Ctx, key: Str<'a>) -> Key<'a> {
        ctx.open_as(key, self.0)
    }
}

impl Ctx {
    /// Runs `work` on the values at `keys`. A missing key is an empty value. `work` must not touch
    /// any key.
    pub fn read_all<T: Value, R>(
        &self,
        keys: &[Str],
        work: impl FnOnce(&[&T]) -> R,
    ) -> Result<R, WrongType> {
        self.read_all_as(keys, READ, work)
    }

    /// As [`Self::read_all`], for keys that the command has already looked up and used.
    pub fn read_all_again<T: Value, R>(
        &self,
        keys: &[Str],
        work: impl FnOnce(&[&T]) -> R,
    ) -> Result<R, WrongType> {
        self.read_all_as(keys, AGAIN, work)
    }

    /// As [`Self::read_all`], for a command with [`super::Keys::Counted`] only.
    ///
    /// The host may have routed and tracked only the first of those. Calling one of its own commands
    /// on them all makes up for that.
    pub fn read_counted<T: Value, R>(
        &self,
        keys: &[Str],
        work: impl FnOnce(&[&T]) -> R,
    ) -> Result<R, Unreadable> {
        self.read_all_as(keys, self.check_counted(keys)?.0, work)
            .map_err(|WrongType| Unreadable::WrongType)
    }

    /// What [`Self::read_counted`] does first.
    #[inline]
    pub fn check_counted(&self, keys: &[Str]) -> Result<Checked, Unreadable> {
        self.check_if(
            keys.len() > 1 && quirks::asks_for_keys_on_io_threads(),
            keys,
        )
    }

    /// In a cluster, checks that all `keys` are here, for a command that the host may have routed by one.
    pub fn check_keys(&self, keys: &[Str]) -> Result<Checked, Unreadable> {
        self.check_if(keys.len() > 1 && self.flags().is_cluster(), keys)
    }

    #[inline]
    fn check_if(&self, is_needed: bool, keys: &[Str]) -> Result<Checked, Unreadable> {
        if !is_needed {
            return Ok(Checked(READ));
        }
        self.check_slots(keys)?;
        self.look_up(keys).map(|()| Checked(TOUCH))
    }

    /// Until this has passed, only the first of such keys may be opened.
    #[inline]
    pub fn check_slots(&self, keys: &[Str]) -> Result<(), Unreadable> {
        let slot = self.flags().is_cluster().then(|| Slot::of(&keys[0]));
        match slot.is_some_and(|slot| keys[1..].iter().any(|key| Slot::of(key) != slot)) {
            true => Err(Unreadable::CrossSlot),
            false => Ok(()),
        }
    }

    fn look_up(&self, keys: &[Str]) -> Result<(), Unreadable> {
        for command in [c"EXISTS", c"TOUCH"] {
            match self.call_as(command, c"v", keys) {
                Ok(_) => return Ok(()),
                Err(libc::ENOENT) => {}
                Err(_) => return Err(Unreadable::Scattered),
            }
        }
        Err(Unreadable::Unchecked)
    }

    fn read_all_as<T: Value, R>(
        &self,
        keys: &[Str],
        mode: c_int,
        work: impl FnOnce(&[&T]) -> R,
    ) -> Result<R, WrongType> {
        let word_of = |key, mode| self.open_as(key, mode).word_of::<T>();
        let mut words = SmallVec::<[_; 4]>::with_capacity(keys.len());
        for &key in keys {
            words.push(word_of(key, mode)?);
        }
        // Finding a key missing or expired calls other modules, which may change any key. So those
        // that were found before it are looked up again, until a round has had no such surprise.
        let mut in_doubt = words.iter().rposition(Option::is_none).unwrap_or(0);
        while in_doubt > 0 {
            for at in 0..std::mem::take(&mut in_doubt) {
                if words[at].is_some() {
                    words[at] = word_of(keys[at], AGAIN)?;
                    if words[at].is_none() {
                        in_doubt = keys.len();
                    }
                }
            }
        }
        // SAFETY: each word is a `T`, as nothing has run since its look-up that could change a key.
        // The views are only read, so a word may repeat.
        let views = words
            .iter()
            .map(|word| word.map(|word| unsafe { view(word) }));
        let views: SmallVec<[Option<ManuallyDrop<T>>; 4]> = views.collect();
        let empty = T::default();
        let values = views.iter().map(|view| view.as_deref().unwrap_or(&empty));
        Ok(work(&values.collect::<SmallVec<[_; 4]>>()))
    }
}
