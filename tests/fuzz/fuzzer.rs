//! Coverage-guided fuzzing of the decoders and the argument parser. `EBB_FUZZ` picks the target.
//!
//! The module exports nothing, so its host-free parts are compiled in again here. The checks lie
//! beside the code, in the `fuzz` modules, where `cargo test` also runs them on seeded input.

#![no_main]
#![allow(dead_code, unused_imports, reason = "the host's side is left out")]

use std::env;
use std::sync::LazyLock;

#[path = "../../src"]
mod src {
    pub mod commands {
        pub mod error;
        mod glob;
        pub mod parse;
    }

    pub mod codec;
    pub mod ebuckets;
    pub mod hash;
    pub mod intset;
    pub mod mem;
}

use src::{codec, commands, ebuckets, hash, intset, mem};

fn ensure(holds: bool, otherwise: &'static str) -> Result<(), &'static str> {
    holds.then_some(()).ok_or(otherwise)
}

static TARGET: LazyLock<fn(&[u8]) -> bool> =
    LazyLock::new(|| match env::var("EBB_FUZZ").as_deref() {
        Ok("hash") => codec::fuzz::check_hash,
        Ok("set") => codec::fuzz::check_set,
        Ok("arguments") => commands::parse::fuzz::check,
        _ => panic!("EBB_FUZZ must be hash, set or arguments"),
    });

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    TARGET(input);
});
