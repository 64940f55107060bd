//! Made-up words and names, in numbers and at frequencies that compress as badly as real ones do.
//!
//! A vocabulary opens with a sample of real words. The rest are walks through the sample, in which
//! each letter is one that follows the letter before it somewhere there.

use std::collections::HashSet;
use std::sync::LazyLock;

use fastrand::Rng;

pub static ENGLISH: LazyLock<Vocabulary> = LazyLock::new(|| {
    let sample = "the and of a to with for in is your it this that or on from you are can has \
        easy made use all our more design quality high perfect fit size light home great each \
        keep water material soft keeps small large features durable steel cotton provides black \
        comfortable storage power clean travel outdoor kitchen includes natural without strong \
        wooden adjustable surface battery leather cover modern handle between finish protect \
        everyday bright frame washable through garden weight portable simple holds fabric warm \
        quickly pocket glass resistant office double shape colour smooth making window choice";
    Vocabulary::new(sample, 8_000, 2.7)
});

pub static NAMES: LazyLock<Vocabulary> = LazyLock::new(|| {
    let sample = "maria david wei anna james mohammed laura jose sarah chen michael elena ahmed \
        julia daniel priya thomas yuki carlos olga peter amina lucas ingrid kwame sophie ivan \
        smith garcia kim nguyen singh johnson silva mueller brown lopez ivanov sato williams \
        rossi novak khan martin andersson okoro dubois kowalski demir murphy jensen fernandez";
    Vocabulary::new(sample, 4_000, 30.0)
});

pub struct Vocabulary {
    /// The most frequent first.
    words: Vec<String>,
    /// The weight of each word and all before it.
    weights: Vec<f64>,
}

impl Vocabulary {
    /// By Zipf's law, the weight of a word is one over its rank plus `flatness`.
    fn new(sample: &str, size: usize, flatness: f64) -> Self {
        let mut words: Vec<String> = sample.split(' ').map(str::to_owned).collect();
        let mut known: HashSet<String> = words.iter().cloned().collect();
        let (sample, mut rng) = (format!(" {sample} "), Rng::with_seed(size as u64));
        let mut after = |letter: &char| {
            let pairs = sample.as_bytes().windows(2);
            let pairs: Vec<_> = pairs.filter(|pair| pair[0] == *letter as u8).collect();
            let next = char::from(rng.choice(pairs)?[1]);
            (next != ' ').then_some(next)
        };
        while words.len() < size {
            let word: String = std::iter::successors(after(&' '), &mut after).collect();
            if (4..=11).contains(&word.len()) && known.insert(word.clone()) {
                words.push(word);
            }
        }
        let weights = (1..=size).scan(0.0, |sum, rank| {
            *sum += 1.0 / (rank as f64 + flatness);
            Some(*sum)
        });
        let weights = weights.collect();
        Self { words, weights }
    }

    pub fn draw(&self, rng: &mut Rng) -> &str {
        let point = rng.f64() * self.weights[self.weights.len() - 1];
        &self.words[self.weights.partition_point(|&weight| weight < point)]
    }
}
