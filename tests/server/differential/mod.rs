//! Sends the same random commands, good and bad, to ebb and to Redis 8.10's own hash and set, and
//! compares the replies, the keyspace events and the data that results.
//!
//! `EBB_SEED=n` tries other commands.

mod compare;
mod generate;
mod increx;
mod meant;
mod side;
mod valkey;

use std::fs;

use compare::Pair;
use generate::Generator;

use crate::support::{Host, Hosts, Setup, each_of, project_dir};

const STEPS: usize = 5000;

#[test]
fn hash_commands_act_as_those_of_redis_do() {
    Hosts::widest().each_setup_and_threading(|setup| {
        let mut generator = Generator::new(setup.seed());
        let mut pair = Pair::new(&setup);
        for _ in 0..STEPS {
            pair.step(&generator.hash_command(), generator.protocol());
        }
        pair.finish();
    });
}

#[test]
fn routed_hash_commands_act_as_those_of_redis_do() {
    Hosts::widest().each_threading(|setup| {
        let mut generator = Generator::new(setup.seed() + 3);
        let mut pair = Pair::new(&setup.routing("*"));
        for _ in 0..STEPS / 2 {
            pair.step(&generator.hash_command(), generator.protocol());
        }
        pair.finish();
    });
}

/// An older host's own commands differ from Redis 8.10's, so of those only HSET is sent to it.
/// That would leave next to nothing for Redis 8.8 and Valkey 9.0.
#[test]
fn routed_hash_commands_act_so_on_native_hashes_too() {
    let hosts = [Host::Redis70, Host::Redis74, Host::ORACLE].into_iter();
    each_of(hosts.chain(Host::also([Host::Redis72])), |host| {
        let setup = Setup::new(host)
            .routing("*")
            .config("ebb.route-new-keys no");
        let (mut generator, mut pair) = (Generator::new(setup.seed()), Pair::new(&setup));
        let bare = Setup::new(host).without_module().start();
        let native = bare.client().run("COMMAND LIST").texts();
        for _ in 0..STEPS {
            let words = generator.hash_command();
            let name = String::from_utf8_lossy(&words[0]).to_lowercase();
            if host == Host::ORACLE || name == "hset" || !native.contains(&name) {
                pair.step(&words, generator.protocol());
                words
                    .iter()
                    .skip(1)
                    .take(1)
                    .for_each(|key| pair.make_native(key));
            }
        }
        pair.finish();
    });
}

#[test]
fn events_name_the_fields_that_those_of_redis_do() {
    Hosts::widest().each(|setup| {
        let mut generator = Generator::new(setup.seed() + 5);
        let mut pair = Pair::new(&setup).naming_fields_in_events();
        for _ in 0..STEPS / 2 {
            pair.step(&generator.hash_command(), generator.protocol());
        }
        pair.finish();
    });
}

#[test]
fn a_lapsed_field_acts_as_a_deleted_one_does_in_redis() {
    Hosts::widest().each_setup_and_threading(|setup| {
        let mut generator = Generator::new(setup.seed());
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
    Hosts::widest().each_threading(|setup| {
        let mut generator = Generator::new(setup.seed());
        let mut pair = Pair::new(&setup);
        for _ in 0..STEPS {
            pair.step(&generator.set_command(), generator.protocol());
        }
        pair.finish();
    });
}

#[test]
fn routed_set_commands_act_as_those_of_redis_do() {
    Hosts::chosen().each_threading(|setup| {
        let mut generator = Generator::with_text(setup.seed() + 3);
        let mut pair = Pair::new(&setup.routing("*").routing_sets("*"));
        for _ in 0..STEPS / 2 {
            pair.step(&generator.set_command(), generator.protocol());
        }
        pair.finish();
    });
}

/// Of the sets, two match and two do not, and now and then one that matches is made native.
#[test]
fn routed_set_commands_act_so_on_any_mix_of_kinds() {
    Hosts::widest().each(|setup| {
        let mut generator = Generator::with_text(setup.seed() + 7);
        let setup = setup.routing("*").routing_sets("s1 s2");
        let mut pair = Pair::new(&setup).with_native_sets();
        for step in 0..STEPS {
            pair.step(&generator.set_command(), generator.protocol());
            if step % 40 == 0 {
                pair.make_native(if step % 80 == 0 { b"s1" } else { b"s2" });
            }
        }
        pair.finish();
    });
}

#[test]
fn each_difference_that_is_meant_is_documented() {
    let page = fs::read_to_string(project_dir().join("docs/differences.md")).unwrap();
    for difference in meant::DIFFERENCES.iter().chain([&meant::NO_TEXT]) {
        assert!(page.contains(difference.name), "{}", difference.name);
    }
}
