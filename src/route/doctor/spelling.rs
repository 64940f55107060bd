//! What a pattern was likely meant to be.

/// As a setting would have it: the same word, or one or more others.
pub fn as_meant(word: &[u8]) -> Vec<u8> {
    // Within brackets a comma may well be meant.
    let mut depth = 0_usize;
    let parts = word.split(|byte| {
        depth =
            (depth + usize::from(b"[{".contains(byte))).saturating_sub(b"]}".contains(byte).into());
        depth == 0 && b",;".contains(byte)
    });
    Vec::from_iter(parts.filter(|part| !part.is_empty()).map(as_glob)).join(&b' ')
}

/// Without the marks of quoting, of an ACL's rights and of a regular expression.
fn as_glob(mut part: &[u8]) -> Vec<u8> {
    loop {
        part = match part {
            [b'"' | b'\'' | b'^', rest @ ..] | [rest @ .., b'"' | b'\'' | b'$'] => rest,
            [b'%', b'R' | b'W', b'~', rest @ ..] | [b'%', b'R', b'W', b'~', rest @ ..] => rest,
            _ => break,
        };
    }
    match part {
        [start @ .., b'.', b'*' | b'+'] if matches!(start, [] | [.., b':']) => {
            [start, b"*"].concat()
        }
        [.., b':'] => [part, b"*"].concat(),
        _ => part.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::as_meant;

    #[test]
    fn the_usual_slips_are_mended_and_good_patterns_stay() {
        for (word, meant) in [
            ("a:*,b:*", "a:* b:*"),
            ("a:*;", "a:*"),
            ("'a:*'", "a:*"),
            ("%RW~a:*", "a:*"),
            ("^session:.*$", "session:*"),
            (".*", "*"),
            ("session:", "session:*"),
        ] {
            assert_eq!(as_meant(word.as_bytes()), meant.as_bytes(), "{word}");
        }
        for word in [
            "*", "~a:*", "user.*", "online", "a[,;]*", "{a,b}:*", "a:*:cart",
        ] {
            assert_eq!(as_meant(word.as_bytes()), word.as_bytes(), "{word}");
        }
    }
}
