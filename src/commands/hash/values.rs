//! Values that a write found, kept for its reply.

use smallvec::SmallVec;

use crate::host::{Answer, ReplyCtx};
use crate::text::Text;

/// An array of strings and nulls. A few short ones need no allocation.
#[derive(Default)]
pub struct Values {
    lengths: SmallVec<[Option<usize>; 4]>,
    /// They are spelled, since the table of a compressed one may go with its field.
    bytes: SmallVec<[u8; 256]>,
}

impl Values {
    pub fn push(&mut self, value: Option<Text>) {
        let keep = |spelled: &[u8]| {
            self.bytes.extend_from_slice(spelled);
            spelled.len()
        };
        self.lengths.push(value.map(|value| value.spell(keep)));
    }
}

impl Answer for Values {
    fn send(self, ctx: &ReplyCtx) {
        ctx.reply_array(self.lengths.len());
        let mut rest = self.bytes.as_slice();
        for len in self.lengths {
            match len.and_then(|len| rest.split_off(..len)) {
                Some(value) => ctx.reply_bulk(value),
                None => ctx.reply_null(),
            }
        }
    }
}
