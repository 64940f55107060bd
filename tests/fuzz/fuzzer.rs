//! Coverage-guided fuzzing of the decoders, the argument parser, and operations on hashes and sets.
//! `EBB_FUZZ` picks the target.
//!
//! The module exports nothing, so its host-free parts are compiled in again here. The checks lie
//! beside the code, in `fuzz` and `tests`, where `cargo test` also runs them on seeded input.

#![no_main]
#![allow(dead_code, unused_imports, reason = "the host's side is left out")]

use std::path::PathBuf;
use std::sync::LazyLock;
use std::{env, fs};

#[path = "../../src"]
mod src {
    pub mod commands {
        pub mod error;
        mod glob;
        pub mod parse;
    }

    pub mod btree;
    pub mod codec;
    pub mod ebuckets;
    pub mod hash;
    pub mod intset;
    pub mod keyspace;
    pub mod mem;
    pub mod sampling;
    pub mod schedule;
    pub mod set;
    pub mod text;
    pub mod time;
}

use src::{btree, codec, commands, ebuckets, hash, intset, keyspace, mem, sampling, schedule, set, text, time};

fn ensure(holds: bool, otherwise: &'static str) -> Result<(), &'static str> {
    holds.then_some(()).ok_or(otherwise)
}

static TARGET: LazyLock<fn(&[u8]) -> bool> =
    LazyLock::new(|| match env::var("EBB_FUZZ").as_deref() {
        Ok("hash") => codec::fuzz::check_hash,
        Ok("set") => codec::fuzz::check_set,
        Ok("arguments") => commands::parse::fuzz::check,
        Ok("hash-ops") => |input| check_ops(input, hash::tests::decode, hash::tests::run),
        Ok("set-ops") => |input| {
            check_ops(input, set::integers::tests::decode, set::integers::tests::run)
        },
        Ok("text-ops") => |input| check_ops(input, set::tests::decode, set::tests::run),
        _ => panic!("EBB_FUZZ must be hash, set, arguments, hash-ops, set-ops or text-ops"),
    });

fn check_ops<T, R>(input: &[u8], decode: fn(u8, &[[u8; 4]]) -> T, run: fn(T) -> R) -> bool {
    let Some((&setup, bursts)) = input.split_first() else {
        return false;
    };
    run(decode(setup, bursts.as_chunks().0));
    true
}

/// Starts a decoder's corpus with sound values. By chance alone, a large set would seldom have as
/// many members as it declares.
fn seed_corpus() {
    let sound = match env::var("EBB_FUZZ").as_deref() {
        Ok("hash") => codec::fuzz::sound_hash,
        Ok("set") => codec::fuzz::sound_set,
        _ => return,
    };
    let corpus = PathBuf::from(env::var_os("EBB_FUZZ_CORPUS").expect("EBB_FUZZ_CORPUS is set"));
    for seed in 0..100 {
        let input = sound(&mut fastrand::Rng::with_seed(seed));
        fs::write(corpus.join(format!("seed-{seed}")), input).expect("the corpus is writable");
    }
}

libfuzzer_sys::fuzz_target!(init: seed_corpus(), |input: &[u8]| {
    TARGET(input);
});
