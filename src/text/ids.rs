//! The members of sets that are IPv4 addresses or random UUIDs, in the bits that tell them apart.
//!
//! ```text
//! 11111100 and 4 bytes      an address, in its usual spelling
//! 111111nn and 15 bytes     a UUID of version 4 in small letters, less the six bits that say so
//! ```
//!
//! As for [`super::words`], only a member has these forms.

use std::net::Ipv4Addr;

use super::{MAX_CODED, ROOM, Scratch, UUID, UUID_LEN, decode_characters};

pub const TAG: u8 = 0xFC;

/// Where the version and the variant stand in the high bits of a coded UUID's bytes.
const VERSION: usize = 7;
const VARIANT: usize = 9;

/// For a string that is coded as `plain`.
#[inline]
pub fn encode<'a>(spelled: &[u8], plain: &[u8], scratch: &'a mut Scratch) -> Option<&'a [u8]> {
    if let Ok(uuid @ [UUID, ..]) = <&[u8; 17]>::try_from(plain) {
        let (version, variant) = (uuid[VERSION] ^ 0x40, uuid[VARIANT] ^ 0x80);
        if version >= 0x10 || variant >= 0x40 {
            return None;
        }
        let coded = scratch.0.insert([0; MAX_CODED]);
        coded[..16].copy_from_slice(&uuid[..16]);
        (coded[0], coded[VERSION], coded[VARIANT]) =
            (TAG | version >> 2, version << 6 | variant, uuid[16]);
        return Some(&coded[..16]);
    }
    let may_be_address = spelled.len() <= 15 && spelled.get(1..4)?.contains(&b'.');
    let address: Ipv4Addr =
        may_be_address.then(|| str::from_utf8(spelled).ok()?.parse().ok())??;
    let coded = scratch.0.insert([TAG; MAX_CODED]);
    coded[1..5].copy_from_slice(&address.octets());
    Some(&coded[..5])
}

/// The number of characters.
#[inline]
pub fn len(coded: &[u8]) -> usize {
    let digits = |&octet: &u8| 1 + usize::from(octet > 9) + usize::from(octet > 99);
    match coded {
        [_, octets @ ..] if octets.len() == 4 => 3 + octets.iter().map(digits).sum::<usize>(),
        _ => UUID_LEN,
    }
}

pub fn decode<'a>(coded: &[u8], spelled: &'a mut [u8; ROOM]) -> &'a [u8] {
    if let Ok(coded) = <&[u8; 16]>::try_from(coded) {
        let mut uuid = [coded[VARIANT]; 17];
        uuid[..16].copy_from_slice(coded);
        uuid[0] = UUID;
        uuid[VERSION] = 0x40 | (coded[0] & !TAG) << 2 | coded[VERSION] >> 6;
        uuid[VARIANT] = 0x80 | coded[VERSION] & 0x3F;
        return decode_characters(&uuid, spelled);
    }
    let (mut digits, mut end) = (itoa::Buffer::new(), 0);
    for &octet in &coded[1..] {
        for byte in digits.format(octet).bytes().chain([b'.']) {
            spelled[end] = byte;
            end += 1;
        }
    }
    &spelled[..end - 1]
}
