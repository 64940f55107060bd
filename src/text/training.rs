//! Choosing the symbols of an FSST table from a sample of values, one short round at a time.
//!
//! A round reads the sample with the symbols so far. Each symbol that it meets, and each two that
//! follow one another, are candidates for the next round, ranked by the bytes that they cover. So
//! symbols double in length from round to round, up to eight bytes, and the useless drop out.

use std::cmp::Reverse;

use super::fsst::{ESCAPE, Encoder, Symbol, Table};
use crate::mem::footprint;

/// Three rounds reach the full length, and two mend the first choices. The last only drops symbols.
/// Three more would gain 1%.
const ROUNDS: usize = 6;
/// A longer symbol that a sample has less often is there by chance.
const LEAST_COUNT: usize = 4;
/// Twice what a table takes, since it refuses those that begin as a better one does.
const CANDIDATES: usize = 512;

/// What a sample is read as: an escaped byte, or 256 and a code, or the end of a piece.
type Token = u16;
const END: Token = 256 + ESCAPE as Token;
const TOKENS: usize = END as usize + 1;

/// Pieces of values.
#[derive(Default)]
pub struct Sample {
    bytes: Vec<u8>,
    lengths: Vec<u16>,
}

impl Sample {
    /// The most that is taken of one value, so that a sample is of dozens at least.
    pub const PIECE: usize = 512;

    pub fn push(&mut self, piece: &[u8]) {
        let piece = &piece[..piece.len().min(Self::PIECE)];
        self.bytes.extend_from_slice(piece);
        self.lengths.push(piece.len() as u16);
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    pub fn pieces(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = self.bytes.as_slice();
        let lengths = self.lengths.iter();
        lengths.filter_map(move |&len| rest.split_off(..len.into()))
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        footprint(&self.bytes) + footprint(&self.lengths)
    }
}

#[derive(Default)]
pub struct Training {
    /// The best first.
    candidates: Vec<Symbol>,
    rounds: usize,
}

impl Training {
    pub fn is_done(&self) -> bool {
        self.rounds == ROUNDS
    }

    /// With a table of the best candidates.
    pub fn encoder(&self) -> Encoder {
        Encoder::new(Table::of(&self.candidates))
    }

    pub fn run_round(&mut self, sample: &Sample) {
        self.rounds += 1;
        let encoder = self.encoder();
        let symbol = |token: Token| match token.checked_sub(256) {
            None => Symbol::of(token as u8),
            Some(code) => encoder.table().symbol(code as u8),
        };
        // The first rounds meet a token for each byte or two, and so need less of the sample.
        let stride = 4_usize.saturating_sub(self.rounds).max(1);
        let tokens = read(&encoder, sample.pieces().step_by(stride));

        let (mut counted, mut counts) = (Vec::new(), [0; TOKENS]);
        for (token, followers) in (0..END).zip(Followers::of(&tokens).iter()) {
            if followers.is_empty() {
                continue;
            }
            let first = symbol(token);
            counted.push((first, followers.len()));
            if self.is_done() {
                continue;
            }
            for &next in followers {
                counts[usize::from(next)] += 1;
            }
            for &next in followers {
                let count = std::mem::take(&mut counts[usize::from(next)]);
                if count >= LEAST_COUNT && next != END {
                    counted.extend(first.join(symbol(next)).map(|both| (both, count)));
                }
            }
        }
        counted.retain(|&(symbol, count)| symbol.len() == 1 || count >= LEAST_COUNT);
        counted.sort_unstable_by_key(|&(symbol, count)| Reverse(count * worth(symbol)));
        let best = counted.iter().take(CANDIDATES);
        self.candidates = best.map(|&(symbol, _)| symbol).collect();
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        footprint(&self.candidates)
    }
}

/// Of the weights that were tried on records, prose and JSON, these did best. A lone byte needs a code
/// most, since without one it takes two.
fn worth(symbol: Symbol) -> usize {
    match symbol.len() {
        1 => 6,
        len => len + 2,
    }
}

fn read<'a>(encoder: &Encoder, pieces: impl Iterator<Item = &'a [u8]>) -> Vec<Token> {
    let (mut tokens, mut room) = (Vec::new(), [0; 2 * Sample::PIECE]);
    for piece in pieces {
        let len = encoder.encode(piece, &mut room);
        let mut codes = room[..len].iter().map(|&code| 256 + Token::from(code));
        while let Some(token) = codes.next() {
            let escaped = || codes.next().expect("a byte after an escape") - 256;
            tokens.push(Some(token).filter(|&it| it != END).unwrap_or_else(escaped));
        }
        tokens.push(END);
    }
    tokens
}

/// For each token, what follows it each time that it comes. This is a counting sort of all pairs.
struct Followers {
    all: Vec<Token>,
    ends: [usize; TOKENS],
}

impl Followers {
    fn of(tokens: &[Token]) -> Self {
        let (mut ends, mut sum) = ([0; TOKENS], 0);
        for &[token, _] in tokens.array_windows() {
            ends[usize::from(token)] += 1;
        }
        // Each holds its start now, and moves up as it is filled.
        for end in &mut ends {
            sum += std::mem::replace(end, sum);
        }
        let mut all = vec![END; sum];
        for &[token, next] in tokens.array_windows() {
            let end = &mut ends[usize::from(token)];
            all[*end] = next;
            *end += 1;
        }
        Self { all, ends }
    }

    fn iter(&self) -> impl Iterator<Item = &[Token]> {
        let mut start = 0;
        (self.ends.iter()).map(move |&end| &self.all[std::mem::replace(&mut start, end)..end])
    }
}
