//! Cluster slots. Redis 7.0 has no call that tells a key's.

use std::ops::RangeInclusive;

use crc::{CRC_16_XMODEM, Crc};
use memchr::memchr;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot(pub u16);

impl Slot {
    const COUNT: u16 = 16_384;
    pub const ALL: RangeInclusive<Self> = Self(0)..=Self(Self::COUNT - 1);

    pub fn of(key: &[u8]) -> Self {
        static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);
        Self(CRC.checksum(hash_tag(key).unwrap_or(key)) % Self::COUNT)
    }
}

/// The part of a key that decides its slot, if it has one. What follows cannot change that.
pub fn hash_tag(key: &[u8]) -> Option<&[u8]> {
    let rest = &key[memchr(b'{', key)? + 1..];
    Some(&rest[..memchr(b'}', rest)?]).filter(|tag| !tag.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_lies_where_cluster_keyslot_says() {
        for (key, slot) in [
            ("", 0),
            ("123456789", 12_739),
            ("a", 15_495),
            ("x{a}{b}", 15_495),
            ("{}a", 10_875),
            ("{a", 10_276),
        ] {
            assert_eq!(Slot::of(key.as_bytes()), Slot(slot), "{key}");
        }
    }
}
