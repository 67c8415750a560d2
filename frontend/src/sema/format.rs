//! A first look at constant formats, so that slips are reported with the source. The runtime reads them in full.

/// Longer names come before those that they start with.
const DESCRIPTORS: &str = "en es tl tr sp ss bn bz dc dp rd ru rz rn rc rp i b o z f e d g l a t x p s";
/// Those that must be followed by a number.
const WITH_WIDTH: &str = "en es tl tr i b o z f e d g t";

/// What is wrong with a format, if anything plainly is.
pub(super) fn fault(format: &[u8]) -> Option<String> {
    let Some(mut rest) = format.trim_ascii_start().strip_prefix(b"(") else {
        return Some("a format must begin with `(`".to_string());
    };
    let (mut depth, mut number) = (1, 0usize);
    while let Some((&first, tail)) = rest.split_first() {
        let count = number;
        number = 0;
        match first.to_ascii_lowercase() {
            b' ' | b'\t' => (number, rest) = (count, tail),
            digit @ b'0'..=b'9' => {
                (number, rest) = (count.saturating_mul(10).saturating_add((digit - b'0').into()), tail)
            }
            b',' | b'.' | b'/' | b':' | b'$' | b'*' | b'+' | b'-' => rest = tail,
            b'(' => (depth, rest) = (depth + 1, tail),
            b')' if depth == 1 => return None,
            b')' => (depth, rest) = (depth - 1, tail),
            b'h' if count > 0 => rest = tail.get(count..).unwrap_or_default(),
            b'\'' | b'"' => match tail.iter().position(|it| *it == first) {
                Some(end) => rest = &tail[end + 1..],
                None => return Some("a string in this format is not closed".to_string()),
            },
            _ => {
                let Some((name, after)) =
                    DESCRIPTORS.split(' ').find_map(|name| Some((name, without_letters(rest, name)?)))
                else {
                    return Some(format!("`{}` is not an edit descriptor", first.escape_ascii()));
                };
                let has_width = after.trim_ascii_start().first().is_some_and(u8::is_ascii_digit);
                if !has_width && WITH_WIDTH.split(' ').any(|it| it == name) {
                    return Some(format!("the edit descriptor `{name}` needs a number after it"));
                }
                rest = after;
            }
        }
    }
    Some("this format lacks a closing `)`".to_string())
}

/// What follows a name, in which blanks and case do not count.
fn without_letters<'t>(text: &'t [u8], name: &str) -> Option<&'t [u8]> {
    name.bytes().try_fold(text, |text, letter| {
        let (first, rest) = text.trim_ascii_start().split_first()?;
        first.eq_ignore_ascii_case(&letter).then_some(rest)
    })
}

#[cfg(test)]
mod tests {
    use super::fault;

    #[test]
    fn sound_formats_pass() {
        for format in
            ["()", " (1P, 2E S12.4E3, 'it''s)', 3H)'q, T 5, -2pf8.2/a:$) ignored", "(*(g0, 1x), bn, ss, l, a)"]
        {
            assert_eq!(fault(format.as_bytes()), None, "{format}");
        }
    }

    #[test]
    fn slips_are_named() {
        let slips =
            [("i5)", "begin"), ("(2(i5)", "closing"), ("(i5, q3)", "`q`"), ("('a)", "string"), ("(f, a)", "`f` needs")];
        for (format, expected) in slips {
            assert!(fault(format.as_bytes()).is_some_and(|it| it.contains(expected)), "{format}");
        }
    }
}
