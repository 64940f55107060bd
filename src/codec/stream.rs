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
    block: Vec<u8>,
}

impl<S: Sink> Writer<S> {
    pub fn new(sink: S) -> Self {
        let block = Vec::with_capacity(512);
        Self { sink, block }
    }

    pub fn bytes(&mut self, mut bytes: &[u8]) {
        while self.block.len() + bytes.len() > MAX_BLOCK {
            let (head, rest) = bytes.split_at(MAX_BLOCK - self.block.len());
            self.block.extend_from_slice(head);
            self.sink.put_block(&self.block);
            self.block.clear();
            bytes = rest;
        }
        self.block.extend_from_slice(bytes);
    }

    /// Unsigned LEB128.
    pub fn varint(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.bytes(&[number as u8 | 0x80]);
            number >>= 7;
        }
        self.bytes(&[number as u8]);
    }

    pub fn finish(mut self) -> S {
        self.sink.put_block(&self.block);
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
    #[inline]
    pub fn varint(&mut self) -> Result<u64, Corrupt> {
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
