//! The patterns of MATCH: `*`, `?`, `[...]`, `[^...]`, ranges and `\`, over any bytes.
//!
//! Glob crates treat `/`, `!` and unclosed brackets otherwise than Redis does.

/// Takes time in proportion to the two lengths multiplied, at worst.
pub fn matches(mut pattern: &[u8], mut text: &[u8]) -> bool {
    // What follows the last star, and the text that the star has not swallowed.
    let mut retry = None;
    loop {
        if let [b'*', rest @ ..] = pattern {
            pattern = rest;
            retry = Some((rest, text));
            continue;
        }
        let Some((&byte, rest)) = text.split_first() else {
            return pattern.is_empty();
        };
        (pattern, text) = match (step(pattern, byte), retry) {
            (Some(after), _) => (after, rest),
            (None, Some((after_star, [_, later @ ..]))) => *retry.insert((after_star, later)),
            (None, _) => return false,
        };
    }
}

/// The rest of the pattern, if its first element matches `byte`.
fn step(pattern: &[u8], byte: u8) -> Option<&[u8]> {
    let (matched, rest) = match pattern {
        [] => return None,
        [b'?', rest @ ..] => (true, rest),
        [b'[', b'^', class @ ..] => {
            let (found, rest) = search_class(class, byte);
            (!found, rest)
        }
        [b'[', class @ ..] => search_class(class, byte),
        [b'\\', literal, rest @ ..] | [literal, rest @ ..] => (*literal == byte, rest),
    };
    matched.then_some(rest)
}

/// Whether `byte` is in the class, and what follows it. A class that is never closed ends with
/// the pattern.
fn search_class(mut class: &[u8], byte: u8) -> (bool, &[u8]) {
    let mut found = false;
    loop {
        let (one, other, rest) = match class {
            [] => return (found, class),
            [b']', rest @ ..] => return (found, rest),
            [b'\\', literal, rest @ ..] => (literal, literal, rest),
            [one, b'-', other, rest @ ..] => (one, other, rest),
            [literal, rest @ ..] => (literal, literal, rest),
        };
        found |= (one.min(other)..=one.max(other)).contains(&&byte);
        class = rest;
    }
}

#[cfg(test)]
mod tests {
    use super::matches;

    #[test]
    fn each_element_matches_what_it_should_and_nothing_else() {
        let cases = [
            ("a*c*", "abcbc", "ab"),
            ("*ab", "aaab", "aba"),
            ("**", "", "-"),
            ("a?c", "a\0c", "ac"),
            ("[a-c]x", "bx", "dx"),
            ("[c-a]", "b", "-"),
            ("[^a-c]", "d", "a"),
            ("[\\]]", "]", "\\"),
            ("\\*", "*", "a"),
            ("a\\", "a\\", "a"),
            ("[ab", "b", "["),
        ];
        for (pattern, yes, no) in cases {
            assert!(matches(pattern.as_bytes(), yes.as_bytes()), "{pattern}");
            assert_eq!(
                matches(pattern.as_bytes(), no.as_bytes()),
                pattern == "**",
                "{pattern}"
            );
        }
    }

    #[test]
    fn many_stars_do_not_take_exponential_time() {
        assert!(!matches(
            &[b"a*".repeat(500), b"b".to_vec()].concat(),
            &[b'a'; 5000]
        ));
    }
}
