//! The encodings in which Windows and spreadsheets save text.

use std::io::{self, BufRead, BufReader, Read};

/// The bytes of `file`, in UTF-8 if they were in UTF-16.
pub(super) fn without_utf16(
    mut file: impl Read + Send + 'static,
) -> io::Result<Box<dyn BufRead + Send>> {
    let mut head = Vec::new();
    file.by_ref().take(2).read_to_end(&mut head)?;
    // Without a byte-order mark, UTF-16 shows in the zero byte of a first character from ASCII.
    let unit: Option<fn([u8; 2]) -> u16> = match head[..] {
        [0xFF, 0xFE] | [1..=0x7F, 0] => Some(u16::from_le_bytes),
        [0xFE, 0xFF] | [0, 1..=0x7F] => Some(u16::from_be_bytes),
        _ => None,
    };
    let bytes = BufReader::new(io::Cursor::new(head).chain(file));
    Ok(match unit {
        Some(unit) => Box::new(BufReader::new(Utf16 { bytes, unit })),
        None => Box::new(bytes),
    })
}

struct Utf16<R> {
    bytes: BufReader<R>,
    unit: fn([u8; 2]) -> u16,
}

impl<R: Read> Utf16<R> {
    fn next_unit(&mut self) -> io::Result<u16> {
        let mut pair = [0; 2];
        self.bytes.read_exact(&mut pair).map_err(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => damaged(),
            _ => error,
        })?;
        Ok((self.unit)(pair))
    }

    fn next_character(&mut self) -> io::Result<char> {
        let first = self.next_unit()?;
        match char::from_u32(first.into()) {
            Some(character) => Ok(character),
            None => {
                let pair = char::decode_utf16([first, self.next_unit()?]).next();
                pair.and_then(Result::ok).ok_or_else(damaged)
            }
        }
    }
}

/// It stops after each line, so that a fault is found on its own line and a pipe is not waited on.
impl<R: Read> Read for Utf16<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled + char::MAX_LEN_UTF8 <= out.len() && !self.bytes.fill_buf()?.is_empty() {
            let character = self.next_character()?;
            filled += character.encode_utf8(&mut out[filled..]).len();
            if character == '\n' {
                break;
            }
        }
        Ok(filled)
    }
}

fn damaged() -> io::Error {
    io::Error::other("this UTF-16 text is damaged or cut short; save it again, as UTF-8")
}

/// Text in the code page of Western Windows, in which Excel saves a plain "CSV".
pub(super) fn from_windows_1252(bytes: &[u8]) -> String {
    /// Bytes 0x80 to 0x9F. All others stand for the code point of the same number.
    const PUNCTUATION: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";
    let special = |byte: u8| PUNCTUATION.chars().nth(byte.checked_sub(0x80)?.into());
    bytes.iter().map(|&byte| special(byte).unwrap_or(byte.into())).collect()
}
