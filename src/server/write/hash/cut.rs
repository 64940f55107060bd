//! Capping a hash's length, at the cost of what goes or of what stays, whichever is less.

use std::ops::Range;

use super::HashWrite;
use crate::hash::Field;
use crate::server::background::free_in_background;
use crate::server::write::{Event, rebuild};

impl HashWrite<'_> {
    /// Deletes the live fields with the earliest deadlines, until `max_len` are left or none has one.
    pub fn cut_to(&mut self, max_len: usize) {
        let (ctx, live, ever) = (self.ctx(), self.live(), 0..=u64::MAX);
        let len = live.len();
        if len <= max_len {
            return;
        }
        let lapsed = self.hash().len() - len;
        let excess = (len - max_len).min(live.count_deadlines(&ever));
        if !self.cut_by_copying(lapsed..lapsed + excess) {
            let mut names = Vec::with_capacity(excess);
            let note = |field: Field| names.push(ctx.text(field.name));
            self.live().for_each_deadline(&ever, 0, excess, note);
            names.into_iter().for_each(|name| _ = self.delete(name));
        }
    }

    /// Where few fields stay, every copy of the data is told those, and another thread frees the rest.
    fn cut_by_copying(&mut self, ranks: Range<usize>) -> bool {
        let (ctx, key) = (self.ctx(), self.key());
        if self.names_fields_in_events() {
            return false;
        }
        let can_replicate = || {
            rebuild::NEEDED_ANEW
                .iter()
                .all(|name| ctx.has_command(name.to_bytes()))
        };
        let rest = self.hash().copy_without(ranks, self.policy);
        let Some(rest) = rest.filter(|_| can_replicate()) else {
            return false;
        };
        let journal = self.journal.as_mut().expect("the outcome is replicated");
        journal.flush(ctx);
        rebuild::replicate_anew(ctx, key, self.write.expiry(), |emit| {
            rebuild::rebuild_hash(&rest, key, emit);
        });
        free_in_background(std::mem::replace(self.write.value_mut(), rest));
        self.write.changed(Event::Hdel);
        true
    }
}
