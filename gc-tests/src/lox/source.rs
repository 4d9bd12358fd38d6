//! Turns the bytes of a file into source text, whichever way an editor saved them.

use super::{Diagnostic, Error};

/// Decodes UTF-8, or UTF-16 that has a byte-order mark, and makes every line end in `\n`.
///
/// # Errors
///
/// [`Error::Compile`] with the line of the first byte that is in neither encoding.
pub fn decode(bytes: &[u8]) -> Result<String, Error> {
    let decoded = match bytes {
        // UTF-32, or UTF-16 with no mark.
        [0, ..] | [_, 0, ..] | [0xFF, 0xFE, 0, 0, ..] => Err(String::new()),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => utf8(rest),
    };
    decoded.map(|text| unify_line_ends(&text)).map_err(|valid_part| {
        let line = 1 + unify_line_ends(&valid_part).matches('\n').count();
        let message =
            "This is not UTF-8, nor UTF-16 with a byte-order mark. Save the file as UTF-8.";
        Error::Compile(vec![Diagnostic::new(line, "", message)])
    })
}

/// The whole text, or as an error the text before the first invalid byte.
type Decoded = Result<String, String>;

fn utf8(bytes: &[u8]) -> Decoded {
    str::from_utf8(bytes)
        .map(str::to_owned)
        .map_err(|error| String::from_utf8_lossy(&bytes[..error.valid_up_to()]).into_owned())
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Decoded {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::new();
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        match decoded {
            Ok(character) => text.push(character),
            Err(_) => return Err(text),
        }
    }
    if odd_byte.is_empty() { Ok(text) } else { Err(text) }
}

fn unify_line_ends(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
}
