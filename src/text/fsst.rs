//! Fast Static Symbol Tables, after Boncz, Neumann and Leis: a code of one byte stands for a symbol of
//! up to eight. The last code is an escape, before a byte that stands for itself.
//!
//! Encoding takes the longest symbol that it finds in two look-ups: one by the next three bytes, and
//! else one by the next two. So of the symbols that begin with the same three, a table has only one.
//!
//! The crate `fsst-rs` 0.7 trains in one call of about 2 ms, and its tables leave a fifth more of JSON.
//! Its encoder takes half as many instructions again, and twice the memory.

pub const ESCAPE: u8 = u8::MAX;
/// The bytes of the longest symbol. Decoding writes so many for each code.
pub const WORD: usize = size_of::<u64>();

const LONG_BITS: u32 = 12;
/// The step of an escape, which no value is as long as. So the innermost loop needs no test but that for its end.
const LEAP: usize = 1 << (usize::BITS - 1);

/// Its bytes, from the lowest. Only one of a single byte ends in zero, so none matches past the end of a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Symbol(u64);

impl Symbol {
    pub fn of(byte: u8) -> Self {
        Self(byte.into())
    }

    pub fn len(self) -> usize {
        (self.0 | 1).ilog2() as usize / 8 + 1
    }

    pub fn join(self, next: Self) -> Option<Self> {
        let fits = self.len() + next.len() <= WORD && next.0 != 0;
        fits.then(|| Self(self.0 | next.0 << (8 * self.len())))
    }
}

/// All that decoding needs. The escape has a length of one.
#[derive(Clone)]
pub struct Table {
    symbols: [Symbol; 256],
    lengths: [u8; 256],
    len: u8,
}

impl Table {
    /// Takes as many of `symbols` as it can, the first ones first.
    pub fn of(symbols: &[Symbol]) -> Self {
        let (mut is_taken, mut table) = (
            [false; 1 << LONG_BITS],
            Self {
                // An unused slot leads to the escape, so this had better be rare.
                symbols: [Symbol(u64::MAX); 256],
                lengths: [1; 256],
                len: 0,
            },
        );
        let fits =
            |it: &&Symbol| it.len() < 3 || !std::mem::replace(&mut is_taken[long_slot(it.0)], true);
        for &symbol in symbols.iter().filter(fits).take(ESCAPE.into()) {
            table.symbols[usize::from(table.len)] = symbol;
            table.lengths[usize::from(table.len)] = symbol.len() as u8;
            table.len += 1;
        }
        table
    }

    pub fn symbol(&self, code: u8) -> Symbol {
        self.symbols[usize::from(code)]
    }

    #[inline]
    pub fn decoded_len(&self, codes: &[u8]) -> usize {
        let (mut codes, mut len) = (codes.iter(), 0);
        while let Some(&code) = codes.next() {
            len += usize::from(self.lengths[usize::from(code)]);
            if code == ESCAPE {
                codes.next();
            }
        }
        len
    }

    /// `room` must be a [`WORD`] longer than the result.
    #[inline]
    pub fn decode<'a>(&self, codes: &[u8], room: &'a mut [u8]) -> &'a [u8] {
        let (mut codes, mut len) = (codes.iter(), 0);
        while let Some(&code) = codes.next() {
            let mut symbol = self.symbol(code);
            if code == ESCAPE {
                crate::mem::cold_path();
                symbol = Symbol::of(*codes.next().expect("a byte after an escape"));
            }
            room[len..len + WORD].copy_from_slice(&symbol.0.to_le_bytes());
            len += usize::from(self.lengths[usize::from(code)]);
        }
        &room[..len]
    }
}

/// A table, and the indexes that encoding needs.
pub struct Encoder {
    table: Table,
    /// The bits of each symbol.
    masks: [u64; 256],
    /// How far each code leads on.
    steps: [usize; 256],
    long: [u8; 1 << LONG_BITS],
    /// For any two bytes: the code of both, or of the first, or the escape.
    short: Box<[u8; 1 << 16]>,
}

impl Encoder {
    /// The memory of one in a box.
    pub const BYTES: usize = crate::mem::size_class(size_of::<Self>()) + (1 << 16);

    pub fn new(table: Table) -> Self {
        let (mut single, mut long, mut masks) = ([ESCAPE; 256], [ESCAPE; _], [u64::MAX; 256]);
        let codes = || (0..table.len).map(|code| (code, table.symbol(code)));
        for (code, symbol) in codes() {
            masks[usize::from(code)] >>= 8 * (WORD - symbol.len());
            match symbol.len() {
                1 => single[symbol.0 as usize] = code,
                2 => {}
                _ => long[long_slot(symbol.0)] = code,
            }
        }
        let mut short: Box<[u8; _]> = single.repeat(256).try_into().expect("256 rows of 256");
        for (code, symbol) in codes().filter(|(_, symbol)| symbol.len() == 2) {
            short[symbol.0 as usize] = code;
        }
        let mut steps = table.lengths.map(usize::from);
        steps[usize::from(ESCAPE)] = LEAP;
        Self {
            table,
            masks,
            steps,
            long,
            short,
        }
    }

    pub fn table(&self) -> &Table {
        &self.table
    }

    /// Returns how many codes it wrote. `room` must be twice as long as `value`.
    #[inline(never)]
    pub fn encode(&self, value: &[u8], room: &mut [u8]) -> usize {
        assert!(room.len() / 2 >= value.len());
        let (mut at, mut len) = (0, 0);
        let mut word = match value.split_last_chunk() {
            Some((before, &last)) => loop {
                while at <= before.len() {
                    // SAFETY: a whole word lies at `at`. No byte has made more than two codes so far.
                    let (word, place) =
                        unsafe { (*value.as_ptr().add(at).cast(), room.get_unchecked_mut(len)) };
                    let code = self.code_for(u64::from_le_bytes(word));
                    (*place, len, at) = (code as u8, len + 1, at + self.steps[code]);
                }
                let Some(escaped) = at.checked_sub(LEAP) else {
                    break u64::from_le_bytes(last).unbounded_shr(8 * (at - before.len()) as u32);
                };
                (room[len], len, at) = (value[escaped], len + 1, escaped + 1);
            },
            None => (value.iter().rev()).fold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        while at < value.len() {
            let code = self.code_for(word);
            room[len..len + 2].copy_from_slice(&[code as u8, word as u8]);
            let step = usize::from(self.table.lengths[code]);
            (word, at) = (word >> (8 * step), at + step);
            len += 1 + usize::from(code == ESCAPE.into());
        }
        len
    }

    #[inline(always)]
    fn code_for(&self, word: u64) -> usize {
        let long = usize::from(self.long[long_slot(word)]);
        match (word ^ self.table.symbols[long].0) & self.masks[long] {
            0 => long,
            _ => self.short[usize::from(word as u16)].into(),
        }
    }
}

/// A hash of the lowest three bytes.
#[inline(always)]
fn long_slot(word: u64) -> usize {
    ((word as u32).wrapping_mul(0x9E37_7900) >> (u32::BITS - LONG_BITS)) as usize
}
