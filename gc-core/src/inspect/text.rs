//! Making type names, labels and counts fit to print.

/// A type's name without its module paths.
pub(super) fn short_type(name: &str) -> String {
    let mut short = String::new();
    let mut segments = name.split("::").peekable();
    while let Some(segment) = segments.next() {
        let kept = segment.trim_end_matches(|c: char| c.is_alphanumeric() || c == '_');
        match segments.peek() {
            None => short.push_str(segment),
            // What comes before the `::` is not a module, as in `Outer<T>::Inner`.
            Some(_) if kept == segment => short.extend([segment, "::"]),
            Some(_) => short.push_str(kept),
        }
    }
    short
}

/// At most `width` characters of `text`, with control characters spelled out.
pub(super) fn one_line(text: &str, width: usize) -> String {
    let mut line = String::new();
    for (position, character) in text.chars().enumerate() {
        if position == width {
            line.push('…');
            break;
        } else if character.is_control() {
            line.extend(character.escape_default());
        } else {
            line.push(character);
        }
    }
    line
}

/// A number and a noun that takes an "s" in the plural.
pub(super) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_types_lose_modules_and_nothing_else() {
        assert_eq!(short_type("alloc::vec::Vec<(a::B, &dyn c::d::É)>"), "Vec<(B, &dyn É)>");
        assert_eq!(short_type("a::Outer<u8>::new::Inner"), "Outer<u8>::Inner");
        assert_eq!(short_type("[u8; 4]"), "[u8; 4]");
    }

    #[test]
    fn a_line_is_cut_between_characters_and_has_no_controls() {
        assert_eq!(one_line("é\n\u{1b}xyz", 4), "é\\n\\u{1b}x…");
        assert_eq!(one_line("four", 4), "four");
    }
}
