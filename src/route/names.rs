//! Finding a command by its name, whatever its case, in a few instructions.

/// A name of 4 to 16 letters: its two ends, which may overlap, and its length.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Spelling(u64, u64, usize);

impl Spelling {
    #[inline]
    fn of(name: &[u8]) -> Self {
        const CASE: u64 = u64::from_ne_bytes([0x20; 8]);
        let short = |end: Option<&[u8; 4]>| end.map_or(0, |&end| u32::from_ne_bytes(end).into());
        let [first, last] = match name.first_chunk().zip(name.last_chunk()) {
            Some((&first, &last)) => [first, last].map(u64::from_ne_bytes),
            None => [name.first_chunk(), name.last_chunk()].map(short),
        };
        Self(last | CASE, first | CASE, name.len())
    }

    #[inline]
    fn place(self) -> u8 {
        (self.0.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as u8
    }
}

pub struct Names<T> {
    /// For each initial, a bit for each length of name. Most other names miss here.
    lengths: [u32; 32],
    /// An open hash table that stays mostly empty.
    places: [Option<(Spelling, T)>; 256],
}

impl<T: Copy> Names<T> {
    pub const NONE: Self = Self {
        lengths: [0; 32],
        places: [None; 256],
    };

    pub fn insert(&mut self, name: &[u8], value: T) {
        self.lengths[usize::from(name[0] % 32)] |= 1 << name.len();
        let spelling = Spelling::of(name);
        let mut places = (0..=u8::MAX).map(|step| usize::from(spelling.place().wrapping_add(step)));
        self.places[places.find(|&at| self.places[at].is_none()).expect("room")] =
            Some((spelling, value));
    }

    #[inline]
    pub fn get(&self, name: &[u8]) -> Option<T> {
        if self.lengths[usize::from(name.first()? % 32)] >> (name.len() % 32) & 1 == 0 {
            return None;
        }
        let spelling = Spelling::of(name);
        let mut at = spelling.place();
        loop {
            match self.places[usize::from(at)]? {
                (known, value) if known == spelling => return Some(value),
                _ => at = at.wrapping_add(1),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Spelling;

    #[test]
    fn a_spelling_is_shared_only_by_the_same_letters() {
        for name in ["hget", "hgetall", "hpexpire", "hincrbyfloat"].map(str::as_bytes) {
            let spelling = Spelling::of(name);
            for (at, byte) in
                (0..name.len()).flat_map(|at| (0..=u8::MAX).map(move |byte| (at, byte)))
            {
                let mut other = name.to_vec();
                other[at] = byte;
                assert_eq!(
                    Spelling::of(&other) == spelling,
                    other.eq_ignore_ascii_case(name)
                );
            }
            assert!(Spelling::of(&name.repeat(2)) != spelling);
        }
    }
}
