use fastrand::Rng;

use super::*;
use crate::codec::set::{self, tests::stored};
use crate::codec::stream::MAX_BLOCK;
use crate::intset::tests::{Model, assert_matches, random_model, set_of};

fn saved(set: &IntSet) -> Vec<u8> {
    save(set, Writer::new(Vec::<u8>::new())).finish()
}

/// Alone, they are a set in version 1.
fn loaded(bytes: &[u8]) -> Result<IntSet, Corrupt> {
    set::tests::loaded(bytes, set::UNDATED).map(|set| set.integers().undated().into_owned())
}

#[test]
fn a_loaded_set_equals_the_saved_one() {
    let ends = [i64::MIN..=i64::MIN + 70_000, i64::MAX - 70_000..=i64::MAX];
    let solid = Model::from_iter(ends.into_iter().flatten());
    let dense = solid.iter().copied().filter(|n| n % 3 != 0).collect();
    let random = (0..100).map(|seed| random_model(&mut Rng::with_seed(seed)));
    for model in random.chain([solid, dense]) {
        assert_matches(&loaded(&saved(&set_of(&model))).unwrap(), &model);
    }
}

#[test]
fn the_bytes_are_those_of_format_one() {
    assert_eq!(
        saved(&[-2, 5, 300].into_iter().collect()),
        [3, 12, 3, 6, 0xA6, 2]
    );
    assert_eq!(saved(&(1..=100).collect()), [100, 5, 2, 99]);
    let odd: IntSet = (1..1280).step_by(2).collect();
    assert_eq!(
        saved(&odd),
        stored(&[640, 82, 2], &[0xAAAA_AAAA_AAAA_AAAA; 20])
    );
}

#[test]
fn groups_may_be_cut_anywhere() {
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let model = random_model(rng);
        let points = Vec::from_iter(model.iter().copied().map(point_of));
        let mut saver = Saver::new(Writer::new(Vec::<u8>::new()));
        saver.writer.varint(points.len() as u64);
        for group in points.chunks([7, 1500, 5000][rng.usize(..3)]) {
            let start = group[0] & !63;
            let len = (group[group.len() - 1] - start) / 64 + 1;
            let runs = Vec::from_iter(group.iter().copied().map(Run::single));
            match rng.u8(..4) {
                0 => saver.runs(&runs),
                1.. if len <= MAX_WORDS => {
                    let mut words = vec![0; len as usize];
                    for point in group {
                        words[(point - start) as usize / 64] |= 1 << (point % 64);
                    }
                    let words = &words;
                    saver.bitmap(Bitmap { start, words });
                }
                _ => saver.members(&runs),
            }
        }
        assert_matches(&loaded(&saver.writer.finish()).unwrap(), &model);
    }
}

#[test]
fn each_kind_of_damage_is_refused_with_its_reason() {
    let max = zigzag(i64::MAX);
    let cases: [(&[u64], &[u64], &str); 15] = [
        (&[0], &[], "no members"),
        (&[1, 0], &[], "group is empty"),
        (&[1, 7, 0], &[], "unknown kind"),
        (&[1, 8, 0, 0], &[], "more members"),
        (&[1, 4, 0, 0], &[], "bytes follow"),
        (&[1 << 36, u64::MAX - 3, 0], &[], "too soon"),
        (&[(1 << 36) + 1], &[], "more than 2^36"),
        (&[2, 8, max, 0], &[], "beyond 64 bits"),
        (&[2, 8, 0, u64::MAX], &[], "beyond 64 bits"),
        (&[2, 5, max, 1], &[], "beyond 64 bits"),
        (&[2, 10, max], &[1 << 63, 1], "beyond 64 bits"),
        (&[1 << 36, 5, 0, (1 << 60) - 1], &[], "run is too long"),
        (&[1, 1 << 60 | BITMAP, 0], &[], "bitmap is too long"),
        (&[3, 4, 2, 6, 0], &[0b110], "start and end"),
        (&[1, 10, 0], &[1, 0], "start and end"),
    ];
    for (numbers, words, reason) in cases {
        let error = loaded(&stored(numbers, words)).err().expect(reason);
        assert!(error.to_string().contains(reason), "{error} for {reason}");
    }
}

#[test]
fn a_large_set_travels_in_parts_of_about_a_block() {
    let mut rng = Rng::with_seed(1);
    let model = Model::from_iter((0..50_000).map(|_| rng.i64(..)).chain(0..100_000));
    let (mut set, mut sizes) = (IntSet::default(), Vec::new());
    for_each_payload(&set_of(&model), |payload| {
        sizes.push(payload.len());
        set.absorb(loaded(payload).unwrap());
    });
    assert_matches(&set, &model);
    assert!(sizes.len() > 3 && sizes.iter().all(|&size| size < MAX_BLOCK * 5 / 4));
}
