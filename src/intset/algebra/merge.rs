//! The union of two trees, through a window that holds at most one leaf of each.

use std::hint::select_unpredictable;

use crate::intset::leaf::Form;
use crate::intset::point::{CHUNK_WORDS, Piece, Run, chunk_of};
use crate::intset::tree::Tree;
use crate::intset::{Bitmap, Builder, IntSet, bits};

pub fn merge(a: &Tree, b: &Tree) -> IntSet {
    let mut builder = Builder::default();
    let (mut words, mut other_words) = ([0; CHUNK_WORDS], [0; CHUNK_WORDS]);
    let mut runs = [Vec::new(), Vec::new()];
    let mut next = Some(0);
    while let Some(from) = next {
        let leaves = [a, b].map(|tree| tree.directory().at_or_after(from));
        let Some(&ending) = leaves
            .iter()
            .flatten()
            .min_by_key(|leaf| (chunk_of(leaf.span().last).last, leaf.form() != Form::Bitmap))
        else {
            break;
        };
        // Leaves never share a chunk, so the window may run to the end of one. If a bitmap lies in
        // that chunk, runs are merged up to it and words within it.
        let chunk = chunk_of(ending.span().last);
        let by_words = ending.form() == Form::Bitmap;
        let runs_end = if by_words {
            chunk.first.checked_sub(1)
        } else {
            Some(chunk.last)
        };
        if let Some(end) = runs_end.filter(|&end| from <= end) {
            for (leaf, runs) in leaves.iter().zip(&mut runs) {
                runs.clear();
                if let Some(leaf) = leaf {
                    leaf.append_runs(Run::new(from, end), runs);
                }
            }
            merge_runs(&runs[0], &runs[1], &mut builder);
        }
        if by_words {
            words.fill(0);
            for leaf in leaves.iter().flatten() {
                let more = leaf.chunk_words(chunk, &mut other_words);
                bits::combine(&mut words, more, |a, b| a | b);
            }
            let (start, words) = (chunk.first, &words);
            builder.push(Piece::Bits(Bitmap { start, words }));
        }
        next = chunk.last.checked_add(1);
    }
    builder.finish()
}

fn merge_runs(a: &[Run], b: &[Run], builder: &mut Builder) {
    let (mut i, mut j) = (0, 0);
    let mut merged = Vec::with_capacity(a.len() + b.len());
    while let (Some(x), Some(y)) = (a.get(i), b.get(j)) {
        let from_a = x.first <= y.first;
        select_unpredictable(from_a, x, y).append_to(&mut merged);
        i += usize::from(from_a);
        j += usize::from(!from_a);
    }
    for run in a[i..].iter().chain(&b[j..]) {
        run.append_to(&mut merged);
    }
    builder.push(Piece::Runs(&merged));
}
