//! A stream of bytes, cut into blocks of bounded size. An item may straddle blocks.

use super::Corrupt;

/// Large enough to make the host's framing negligible and its compression effective, and small
/// enough to stay in the processor's cache.
pub const MAX_BLOCK: usize = 1 << 16;

/// Where blocks are saved.
pub trait Sink {
    fn put_block(&mut self, block: &[u8]);
}

/// Where blocks are loaded from.
pub trait Source {
    type Block: AsRef<[u8]>;

    /// The next block, or `None` if there is none or it cannot be read.
    fn next_block(&mut self) -> Option<Self::Block>;
}

impl<S: Sink> Sink for &mut S {
    fn put_block(&mut self, block: &[u8]) {
        S::put_block(self, block);
    }
}

/// A whole stream in one piece, as a command carries it.
impl Sink for Vec<u8> {
    fn put_block(&mut self, block: &[u8]) {
        self.extend_from_slice(block);
    }
}

impl<I: Iterator<Item: AsRef<[u8]>>> Source for I {
    type Block = I::Item;

    fn next_block(&mut self) -> Option<I::Item> {
        self.next()
    }
}

pub struct Writer<S: Sink> {
    pub sink: S,
    /// It grows to a whole block.
    room: Vec<u8>,
    len: usize,
}

impl<S: Sink> Writer<S> {
    pub fn new(sink: S) -> Self {
        let room = vec![0; 512];
        Self { sink, room, len: 0 }
    }

    #[inline]
    pub fn bytes(&mut self, bytes: &[u8]) {
        self.parts([bytes]);
    }

    /// Writes them one after another, with one look at the room that is left.
    #[inline(always)]
    pub fn parts<const N: usize>(&mut self, parts: [&[u8]; N]) {
        let end = self.len + parts.iter().map(|part| part.len()).sum::<usize>();
        let Some(mut room) = self.room.get_mut(self.len..end) else {
            return parts.into_iter().for_each(|part| self.overflow(part));
        };
        for part in parts {
            let place;
            (place, room) = room.split_at_mut(part.len());
            place.copy_from_slice(part);
        }
        self.len = end;
    }

    #[cold]
    fn overflow(&mut self, mut bytes: &[u8]) {
        let wanted = (self.len + bytes.len()).min(MAX_BLOCK).next_power_of_two();
        self.room.resize(wanted.max(self.room.len()), 0);
        while let Some(head) = bytes
            .get(..MAX_BLOCK - self.len)
            .filter(|head| head.len() < bytes.len())
        {
            self.room[self.len..].copy_from_slice(head);
            self.sink.put_block(&self.room);
            (self.len, bytes) = (0, &bytes[head.len()..]);
        }
        self.room[self.len..][..bytes.len()].copy_from_slice(bytes);
        self.len += bytes.len();
    }

    /// Unsigned LEB128.
    #[inline]
    pub fn varint(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.bytes(&[number as u8 | 0x80]);
            number >>= 7;
        }
        self.bytes(&[number as u8]);
    }

    pub fn finish(mut self) -> S {
        self.sink.put_block(&self.room[..self.len]);
        self.sink
    }
}

pub struct Reader<'a, S: Source> {
    source: &'a mut S,
    buffer: Vec<u8>,
    position: usize,
}

impl<'a, S: Source> Reader<'a, S> {
    pub fn new(source: &'a mut S) -> Self {
        Self {
            source,
            buffer: Vec::new(),
            position: 0,
        }
    }

    /// The next `len` bytes. Memory grows with the blocks that really arrive, never with `len`.
    #[inline]
    pub fn bytes(&mut self, len: usize) -> Result<&[u8], Corrupt> {
        if self.buffer.len() - self.position < len {
            self.refill(len)?;
        }
        self.position += len;
        Ok(&self.buffer[self.position - len..self.position])
    }

    /// As [`Self::bytes`], in an allocation that was never much larger and is not copied again.
    pub fn long_bytes(&mut self, len: usize) -> Result<Box<[u8]>, Corrupt> {
        /// It grows by this factor to exactly `len`, so the last step copies a small part.
        const GROWTH: usize = 16;
        let mut all = Vec::new();
        while all.len() < len {
            let arrived = self.bytes((len - all.len()).min(MAX_BLOCK))?;
            let (needed, mut capacity) = (all.len() + arrived.len(), len);
            while capacity / GROWTH >= needed {
                capacity /= GROWTH;
            }
            all.reserve_exact(capacity - all.len());
            all.extend_from_slice(arrived);
        }
        Ok(all.into())
    }

    #[cold]
    fn refill(&mut self, len: usize) -> Result<(), Corrupt> {
        self.buffer.drain(..self.position);
        self.position = 0;
        while self.buffer.len() < len {
            let block = self.source.next_block().ok_or(Corrupt::Truncated)?;
            if !(1..=MAX_BLOCK).contains(&block.as_ref().len()) {
                return Err(Corrupt::Invalid("a block is empty or too long"));
            }
            self.buffer.extend_from_slice(block.as_ref());
        }
        Ok(())
    }

    /// Unsigned LEB128.
    #[inline(always)]
    pub fn varint(&mut self) -> Result<u64, Corrupt> {
        match self.buffer.get(self.position) {
            Some(&byte @ ..0x80) => {
                self.position += 1;
                Ok(byte.into())
            }
            _ => self.long_varint(),
        }
    }

    fn long_varint(&mut self) -> Result<u64, Corrupt> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.bytes(1)?[0];
            if shift == 63 && byte > 1 {
                break;
            }
            number |= u64::from(byte & 0x7F) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(Corrupt::Invalid("a number has more than 64 bits"))
    }

    pub fn finish(self) -> Result<(), Corrupt> {
        if self.position == self.buffer.len() {
            Ok(())
        } else {
            Err(super::TRAILING)
        }
    }
}

#[cfg(test)]
impl Sink for Vec<Vec<u8>> {
    fn put_block(&mut self, block: &[u8]) {
        self.push(block.to_vec());
    }
}
