//! About how often each of the commoner strings has come lately, in 16 KB that hold none of them.
//!
//! A hash picks four cells, each a count and 16 more bits of a hash. A string that has none of them
//! takes one from the count of any, and takes over the cell when that runs out. So a string that comes
//! once leaves no lasting trace, and a count is too high only if two hashes agree in 26 bits.

use fastrand::Rng;

const BUCKETS: usize = 1024;
const CELLS: usize = 4;

/// Counts are halved after so many ticks. One string in a thousand then still reaches 500.
const HALF_LIFE: u32 = 1 << 18;

#[derive(Clone, Copy, Default)]
struct Cell {
    tag: u16,
    count: u16,
}

pub struct Sketch {
    buckets: Box<[[Cell; CELLS]; BUCKETS]>,
    ticks: u32,
    /// With any fixed order, strings that come in turn could take turns to push each other out.
    rng: Rng,
}

impl Sketch {
    pub const BYTES: usize = size_of::<Cell>() * CELLS * BUCKETS;

    pub fn new() -> Self {
        Self {
            buckets: Box::new([[Cell::default(); CELLS]; BUCKETS]),
            ticks: 0,
            rng: Rng::with_seed(0),
        }
    }

    pub fn clear(&mut self) {
        if std::mem::take(&mut self.ticks) > 0 {
            self.buckets.fill(Default::default());
        }
    }

    /// Ages the counts by one string, whether that is counted or not.
    #[inline]
    pub fn tick(&mut self) {
        self.ticks += 1;
        if self.ticks > HALF_LIFE {
            self.ticks = 1;
            let cells = self.buckets.as_flattened_mut();
            cells.iter_mut().for_each(|cell| cell.count /= 2);
        }
    }

    /// Counts a string. Returns its count, unless this is its first.
    #[inline]
    pub fn add(&mut self, hash: u32) -> Option<&mut u16> {
        let (bucket, tag) = (
            &mut self.buckets[hash as usize % BUCKETS],
            (hash >> 16) as u16,
        );
        if let Some(at) = bucket.iter().position(|cell| cell.tag == tag) {
            let count = &mut bucket[at].count;
            *count = count.saturating_add(1);
            return Some(count);
        }
        let cell = &mut bucket[self.rng.u64(..) as usize % CELLS];
        match cell.count {
            ..=1 => *cell = Cell { tag, count: 1 },
            _ => cell.count -= 1,
        }
        None
    }
}
