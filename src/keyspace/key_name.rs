//! An owned key name that needs no allocation when it is short, as most are.

use std::ops::Deref;

/// What fits beside a length and a tag in the 24 bytes that a long name needs anyway.
const INLINE: usize = 22;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum KeyName {
    Short { len: u8, bytes: [u8; INLINE] },
    Long(Box<[u8]>),
}

impl KeyName {
    pub fn new(name: &[u8]) -> Self {
        if name.len() > INLINE {
            return Self::Long(name.into());
        }
        let (len, mut bytes) = (name.len() as u8, [0; INLINE]);
        bytes[..name.len()].copy_from_slice(name);
        Self::Short { len, bytes }
    }
}

impl Deref for KeyName {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Short { len, bytes } => &bytes[..usize::from(*len)],
            Self::Long(name) => name,
        }
    }
}
