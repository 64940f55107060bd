//! Capping a value's length, at the cost of what goes or of what stays, whichever is less.

use std::ops::Range;

use super::{Write, rebuild};
use crate::server::background::free_in_background;
use crate::server::expiring::{Expiring, Item};
use crate::time::Now;

impl<T: Expiring> Write<'_, T> {
    /// Deletes the live items with the earliest deadlines, until `max_len` are left or none has one.
    pub fn cut_to(&mut self, max_len: usize) {
        let (ctx, value) = (self.ctx, self.value());
        let lapsed = value.count_before(self.time.now());
        let excess = (value.len() as usize - lapsed).saturating_sub(max_len);
        if excess == 0 {
            return;
        }
        let ranks = lapsed..value.count_before(Now::END).min(lapsed + excess);
        if !self.cut_by_copying(ranks.clone()) {
            let mut names = Vec::with_capacity(ranks.len());
            let note = &mut |item: T::Item<'_>| names.push(item.name(ctx));
            self.value().for_each_by_deadline(ranks, note);
            names.into_iter().for_each(|name| _ = self.delete(name));
        }
    }

    /// About the most items that a cut deletes one by one, once `more` have been added.
    pub fn most_named_by_cut(&self, more: usize, max_len: usize) -> usize {
        let excess = (self.value().len() as usize + more).saturating_sub(max_len);
        if excess <= more {
            return excess;
        }
        let going = excess.min(self.value().count_before(Now::END) + more);
        if self.named.is_some() {
            return going;
        }
        // Once twice as many go as stay, those that stay are copied.
        going.min(2 * (self.value().len() as usize + more - going))
    }

    /// Where few items stay, every copy of the data is told those, and another thread frees the rest.
    fn cut_by_copying(&mut self, ranks: Range<usize>) -> bool {
        if self.named.is_some() {
            return false;
        }
        let can_replicate = || {
            rebuild::NEEDED_ANEW
                .iter()
                .all(|name| self.ctx.has_command(name.to_bytes()))
        };
        let Some(rest) = self
            .value()
            .copy_without(self.ctx.lock(), ranks)
            .filter(|_| can_replicate())
        else {
            return false;
        };
        let expiry = self.key.expiry();
        self.replicate_apart(|ctx, key| {
            rebuild::replicate_anew(ctx, key, expiry, |emit| rest.rebuild(key, emit))
        });
        free_in_background(std::mem::replace(&mut *self.key, rest));
        self.changed(T::DIALECT.deleted);
        true
    }
}
