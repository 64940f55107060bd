//! What a pattern of SORT names for an element.

use crate::commands::parse::sort::Pattern;
use crate::commands::{Result, native};
use crate::hash::{Hash, Live};
use crate::host::{Ctx, KeyKind, OwnedStr};
use crate::server::Time;

/// `None` if the key or the field is missing, or the key has another type.
pub fn value(ctx: &Ctx, pattern: Pattern, element: &[u8]) -> Result<Option<OwnedStr>> {
    let key = OwnedStr::new(&[pattern.before, element, pattern.after].concat());
    let Some(field) = pattern.field else {
        // To read a string through its key would change its encoding.
        let reply = native::read(ctx, c"mget", &[key.as_str()])?;
        let value = reply.elements().find(|value| !value.is_null());
        return Ok(value.map(|value| OwnedStr::new(value.bytes())));
    };
    let open = ctx.open(key.as_str());
    if open.kind() == KeyKind::NativeHash {
        return Ok(open.native_field(OwnedStr::new(field).as_str()));
    }
    Ok(open.read::<Hash>().ok().and_then(|hash| {
        let now = Time::for_reading(ctx, hash.value().and_then(Hash::earliest)).now();
        let field = Live::new(hash.value(), now).get(field)?;
        Some(field.value.spell(OwnedStr::new))
    }))
}
