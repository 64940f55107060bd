//! Reading several keys at once.

use std::mem::ManuallyDrop;

use libc::c_int;
use redis_module::raw;
use smallvec::SmallVec;

use super::data_type::view;
use super::key::{AGAIN, READ};
use super::{Ctx, Str, Value, WrongType, quirks};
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

    /// As [`Self::read_all`], for a command with [`super::Keys::Counted`].
    ///
    /// The host may have routed and tracked only the first of those. Calling one of its own commands
    /// on them all makes up for that.
    pub fn read_counted<T: Value, R>(
        &self,
        keys: &[Str],
        work: impl FnOnce(&[&T]) -> R,
    ) -> Result<R, Unreadable> {
        let mode = match keys {
            [first, rest @ ..] if !rest.is_empty() && quirks::asks_for_keys_on_io_threads() => {
                let slot = self.flags().is_cluster().then(|| Slot::of(first));
                if slot.is_some_and(|slot| rest.iter().any(|key| Slot::of(key) != slot)) {
                    return Err(Unreadable::CrossSlot);
                }
                self.look_up(keys)?;
                TOUCH
            }
            _ => READ,
        };
        self.read_all_as(keys, mode, work)
            .map_err(|WrongType| Unreadable::WrongType)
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
