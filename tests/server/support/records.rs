//! Records for a server to learn from: the same names in every key, and text of a small vocabulary.

use std::ops::Range;

use fastrand::Rng;

use super::{Client, wait_until};

const NAMES: [&str; 5] = [
    "first_name",
    "last_name",
    "country_of_birth",
    "subscription",
    "biography",
];

/// One for each seed. Each dialect has words and letters of its own.
pub fn prose(dialect: u8, seed: usize, len: usize) -> String {
    let (mut rng, mut text) = (Rng::with_seed(seed as u64), String::new());
    let letters = ['g'..='z', 'G'..='Z', '#'..='&'][usize::from(dialect)].clone();
    while text.len() < len {
        let mut word = Rng::with_seed(rng.u64(..50));
        text.extend((0..word.usize(3..12)).map(|_| word.char(letters.clone())));
    }
    text[..len].into()
}

/// The command that makes a record. The names of each dialect differ too.
pub fn record(dialect: u8, n: usize) -> String {
    let lengths = [8, 12, 6, 10, 40 + n % 400];
    let field = |(name, len)| format!(" {name}_{dialect} {}", prose(dialect, n + len, len));
    let fields: String = NAMES.into_iter().zip(lengths).map(field).collect();
    format!("EBB.HSET record:{dialect}:{n}{fields}")
}

impl Client {
    #[track_caller]
    pub fn store_records(&mut self, dialect: u8, numbers: Range<usize>) {
        self.run_all(numbers.map(|n| record(dialect, n)));
    }

    /// Has the server compress the first dialect from now on. That leaves some keys.
    #[track_caller]
    pub fn teach(&mut self) {
        self.run("CONFIG SET ebb.compress-values yes");
        self.store_records(0, 0..600);
        assert!(self.learnt()[1] > 0);
    }

    /// The shared names, the tables for values, and the bytes of both.
    pub fn learnt(&mut self) -> [i64; 3] {
        let info = self.info("ebb");
        ["shared_names", "value_tables", "learnt_bytes"]
            .map(|name| info.int(&format!("ebb_{name}")))
    }

    #[track_caller]
    pub fn wait_until_all_is_forgotten(&mut self) {
        wait_until("all is forgotten", || self.learnt() == [0; 3]);
    }
}
