//! Setting many fields of a hash that may be empty, so that its block is built once and does not grow.

use super::block::Builder;
use super::record::Draft;
use super::{Encoding, Hash, Policy};
use crate::text::{Name, Scratch};
use crate::time::Deadline;

pub struct Filler<'a> {
    hash: &'a mut Hash,
    policy: Policy<'a>,
    /// While this is there, it has all the fields.
    builder: Option<&'a mut Builder>,
}

impl Hash {
    /// Leaves the hash as [`Self::set`] would, for each field that `fill` sets.
    #[inline]
    pub fn fill<R>(&mut self, policy: Policy, fill: impl FnOnce(&mut Filler) -> R) -> R {
        let mut builder = Builder::new();
        let is_new = matches!(&self.0, Encoding::Packed(block) if block.is_new());
        let mut filler = Filler {
            builder: is_new.then_some(&mut builder),
            hash: self,
            policy,
        };
        let result = fill(&mut filler);
        filler.hash();
        result
    }
}

impl Filler<'_> {
    /// As [`Hash::set`].
    #[inline(always)]
    pub fn set(&mut self, spelled: &[u8], value: &[u8], deadline: Option<Deadline>) -> bool {
        let (policy, scratch) = (self.policy, &mut Scratch::default());
        if let Some(builder) = &mut self.builder
            && builder.has_room(policy)
            && let name = Name::new(spelled, scratch)
            && !builder.contains(name)
        {
            policy.shorten(
                value,
                #[inline(always)]
                |value| builder.push(Draft::new(name, value, policy.names), deadline),
            );
            return true;
        }
        self.hash().set(spelled, value, deadline, policy)
    }

    /// As [`Hash::put_name`]. Returns whether it is new.
    #[inline]
    pub fn put_name(&mut self, name: Name, deadline: Option<Deadline>) -> bool {
        let policy = self.policy;
        if let Some(builder) = &mut self.builder
            && builder.has_room(policy)
            && !builder.contains(name)
        {
            builder.push(Draft::of_name(name), deadline);
            return true;
        }
        !self.hash().put_name(name, |_| deadline, policy).exists()
    }

    /// The hash with all that has been set so far.
    #[inline]
    pub fn hash(&mut self) -> &mut Hash {
        if let Some(builder) = self.builder.take() {
            self.hash.0 = Encoding::Packed(builder.build());
        }
        self.hash
    }
}
