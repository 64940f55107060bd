//! The host's framing of a stored value, for tests that alter one or write their own.

use crc::{CRC_64_REDIS, Crc};

/// The type byte and the module type's id, whose low ten bits are the format version.
pub const HEADER: usize = 10;
/// The RDB version and the checksum.
pub const FOOTER: usize = 10;

/// The bytes, followed by their checksum.
pub fn with_checksum(bytes: &[u8]) -> Vec<u8> {
    const CRC: Crc<u64> = Crc::<u64>::new(&CRC_64_REDIS);
    [bytes, &CRC.checksum(bytes).to_le_bytes()].concat()
}

/// A DUMP payload in its parts.
#[derive(Clone)]
pub struct Payload {
    pub header: [u8; HEADER],
    /// The blocks, each behind an opcode and a length, and the opcode that ends them.
    pub body: Vec<u8>,
    rdb_version: [u8; 2],
}

impl Payload {
    pub fn parse(dump: &[u8]) -> Self {
        let (header, rest) = dump.split_first_chunk().unwrap();
        let (body, footer) = rest.split_last_chunk::<FOOTER>().unwrap();
        Self {
            header: *header,
            body: body.into(),
            rdb_version: [footer[0], footer[1]],
        }
    }

    /// A value of the same type with this stream.
    pub fn holding(&self, stream: &[u8]) -> Self {
        let (string, length_of_32_bits, end) = (5, 0x80, 0);
        let mut body = Vec::new();
        for block in stream.chunks(1 << 16) {
            body.extend([string, length_of_32_bits]);
            body.extend((block.len() as u32).to_be_bytes());
            body.extend(block);
        }
        body.push(end);
        Self { body, ..*self }
    }

    /// With a valid checksum, whatever it holds.
    pub fn bytes(&self) -> Vec<u8> {
        with_checksum(&[&self.header[..], &self.body, &self.rdb_version].concat())
    }

    /// An RDB file with a valid checksum that holds the value at the key `k`.
    pub fn rdb(&self) -> Vec<u8> {
        let (kind, id) = self.header.split_at(1);
        with_checksum(
            &[
                b"REDIS0010\xFE\x00",
                kind,
                b"\x01k",
                id,
                &self.body,
                b"\xFF",
            ]
            .concat(),
        )
    }
}

pub fn varint(mut number: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
    bytes
}
