//! Values that a write found, kept for its reply.

use smallvec::SmallVec;

use crate::host::{Answer, ReplyCtx};
use crate::text::Text;

/// An array of strings and nulls. A few short ones need no allocation.
#[derive(Default)]
pub struct Values {
    /// The stored length of each string, and whether it is coded.
    shapes: SmallVec<[Option<(usize, bool)>; 4]>,
    bytes: SmallVec<[u8; 256]>,
}

impl Values {
    pub fn push(&mut self, value: Option<Text>) {
        self.shapes.push(value.map(|value| {
            self.bytes.extend_from_slice(value.stored());
            (value.stored().len(), value.is_coded())
        }));
    }
}

impl Answer for Values {
    fn send(self, ctx: &ReplyCtx) {
        ctx.reply_array(self.shapes.len());
        let mut rest = self.bytes.as_slice();
        let mut next = |(len, is_coded)| Some(Text::from_stored(rest.split_off(..len)?, is_coded));
        for &shape in &self.shapes {
            ctx.reply_text_or_null(shape.and_then(&mut next));
        }
    }
}
