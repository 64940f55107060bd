//! Random members. They are drawn by rank, so each is as likely as any other.

use fastrand::Rng;

use super::point::point_of;
use super::{Builder, IntSet};
use crate::sampling::{STEPS_PER_SEARCH, draw_distinct};

impl IntSet {
    pub fn pick(&self, rng: &mut Rng) -> Option<i64> {
        self.select(rng.u64(..self.len().max(1)))
    }

    /// `count` different members, or all if there are no more.
    pub fn sample(&self, count: u64, rng: &mut Rng) -> Self {
        let len = self.len();
        if count >= len {
            return self.clone();
        }
        if count == 1 {
            return self.pick(rng).into_iter().collect();
        }
        let builder: Builder = if count < len / STEPS_PER_SEARCH {
            let mut ranks = Self::default();
            draw_distinct(rng, len, count, |rank| ranks.insert(rank as i64));
            let members = ranks.iter().filter_map(|rank| self.select(rank as u64));
            members.map(point_of).collect()
        } else {
            let (mut wanted, mut left) = (count, len);
            let chosen = self.iter().filter(|_| {
                let take = rng.u64(..left) < wanted;
                wanted -= u64::from(take);
                left -= 1;
                take
            });
            chosen.map(point_of).collect()
        };
        builder.finish()
    }

    /// Removes `count` random members, or all if there are no more, and returns them.
    pub fn pop(&mut self, count: u64, rng: &mut Rng) -> Self {
        if count >= self.len() {
            return std::mem::take(self);
        }
        let popped = self.sample(count, rng);
        if count < self.len() / STEPS_PER_SEARCH || self.is_array() {
            for member in popped.iter() {
                self.remove(member);
            }
        } else {
            *self = self.difference(&[&popped]);
        }
        popped
    }
}
