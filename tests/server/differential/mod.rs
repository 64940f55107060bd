//! Sends the same random commands, good and bad, to ebb and to Redis 8.2's own hash and set, and
//! compares the replies, the keyspace events and the data that results.
//!
//! `EBB_SEED=n` tries other commands.

mod compare;
mod generate;
mod meant;

use std::{env, fs};

use compare::Pair;
use generate::Generator;

use crate::support::{Setup, each_host, each_setup, project_dir};

const STEPS: usize = 5000;

/// Each host and encoding gets commands of its own.
fn generator(setup: &Setup) -> Generator {
    let seed: u64 = env::var("EBB_SEED").map_or(1, |seed| seed.parse().expect("a number"));
    Generator::new(seed * 100 + setup.host as u64 * 10 + setup.encoding as u64)
}

#[test]
fn hash_commands_act_as_those_of_redis_do() {
    each_setup(|setup| {
        let mut generator = generator(&setup);
        let mut pair = Pair::new(&setup);
        for _ in 0..STEPS {
            pair.step(&generator.hash_command(), generator.protocol());
        }
        pair.finish();
    });
}

#[test]
fn a_lapsed_field_acts_as_a_deleted_one_does_in_redis() {
    each_setup(|setup| {
        let mut generator = generator(&setup);
        let mut pair = Pair::new(&setup.config("ebb.active-expire no")).ignoring_events();
        for step in 0..STEPS / 2 {
            if step % 8 == 0 {
                let (key, fields) = generator.fields_to_lapse();
                pair.lapse(&key, &fields);
            }
            pair.step(&generator.hash_command(), generator.protocol());
        }
        pair.finish();
    });
}

#[test]
fn set_commands_act_as_those_of_redis_do() {
    each_host(|setup| {
        let mut generator = generator(&setup);
        let mut pair = Pair::new(&setup);
        for _ in 0..STEPS {
            pair.step(&generator.set_command(), generator.protocol());
        }
        pair.finish();
    });
}

#[test]
fn each_difference_that_is_meant_is_documented() {
    let page = fs::read_to_string(project_dir().join("docs/differences.md")).unwrap();
    for difference in meant::DIFFERENCES {
        assert!(page.contains(difference.name), "{}", difference.name);
    }
}
