//! Putting the elements of a SORT in order.

use super::lookup;
use crate::commands::parse::sort::{By, Sort};
use crate::commands::{Error, Result, room};
use crate::host::{self, Ctx};

/// Those that the limit keeps.
pub fn sorted<'a>(ctx: &Ctx, elements: Vec<&'a [u8]>, sort: &Sort) -> Result<Vec<&'a [u8]>> {
    if !sort.is_alpha {
        // Elements of the same weight are in the order of their bytes.
        return sorted_by(ctx, elements, sort, |element, weight| {
            let weight = weight.map_or(Some(0.0), host::sort_weight);
            Ok((weight.ok_or(Error::WeightNotNumber)?, element))
        });
    }
    // What is stored must not depend on the locale.
    let key = match sort.destination() {
        Some(_) => <[u8]>::to_vec,
        None => host::collation_key,
    };
    let mut size = room::Growing::default();
    sorted_by(ctx, elements, sort, |_, weight| {
        let rank = weight.map(key);
        let grown = size.add(rank.as_ref().map_or(0, Vec::capacity));
        grown
            .map_or(Ok(()), |size| room::for_work(ctx, size))
            .map(|()| rank)
    })
}

/// `rank` gets an element and its weight, and gives what is never NaN.
fn sorted_by<'a, R: PartialOrd>(
    ctx: &Ctx,
    elements: Vec<&'a [u8]>,
    sort: &Sort,
    mut rank: impl FnMut(&'a [u8], Option<&[u8]>) -> Result<R>,
) -> Result<Vec<&'a [u8]>> {
    let ranked = elements.into_iter().map(|element| {
        let rank = match sort.by {
            By::Value(pattern) => {
                let weight = lookup::value(ctx, pattern, element)?;
                rank(element, weight.as_ref().map(|it| it.as_str().bytes()))
            }
            By::Element | By::Nothing => rank(element, Some(element)),
        };
        Ok((rank?, element))
    });
    let mut ranked = ranked.collect::<Result<Vec<_>>>()?;
    ranked.sort_by(|(one, _), (other, _)| {
        let order = one.partial_cmp(other).expect("no rank is NaN");
        if sort.is_descending {
            order.reverse()
        } else {
            order
        }
    });
    let kept = ranked
        .into_iter()
        .skip(sort.limit.offset)
        .take(sort.limit.count);
    Ok(kept.map(|(_, element)| element).collect())
}
