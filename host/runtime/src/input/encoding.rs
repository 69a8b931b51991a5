//! The encodings in which Windows and spreadsheets save text.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Decoder, DecoderResult, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The bytes of `file`, in UTF-8 if they were in UTF-16.
pub(super) fn without_utf16(
    mut file: impl Read + Send + 'static,
) -> io::Result<Box<dyn BufRead + Send>> {
    let mut head = Vec::new();
    file.by_ref().take(2).read_to_end(&mut head)?;
    // Without a byte-order mark, UTF-16 shows in the zero byte of a first character from ASCII.
    let encoding = match head[..] {
        [0xFF, 0xFE] | [1..=0x7F, 0] => Some(UTF_16LE),
        [0xFE, 0xFF] | [0, 1..=0x7F] => Some(UTF_16BE),
        _ => None,
    };
    let mut bytes = BufReader::new(file);
    Ok(match encoding {
        Some(encoding) => {
            let (bytes, decoder) = (io::Cursor::new(head).chain(bytes), encoding.new_decoder());
            Box::new(BufReader::new(Decoded {
                bytes,
                decoder,
                has_ended: false,
                is_damaged: false,
            }))
        }
        None => {
            // In one piece, so that the caller can judge a file by its first line.
            if !head.contains(&b'\n') {
                let more = bytes.fill_buf()?;
                head.extend_from_slice(more);
                bytes.consume(bytes.buffer().len());
            }
            Box::new(io::Cursor::new(head).chain(bytes))
        }
    })
}

/// It gives all that comes before any damage, so that the fault is found on its own line.
struct Decoded<R> {
    bytes: R,
    decoder: Decoder,
    has_ended: bool,
    is_damaged: bool,
}

impl<R: BufRead> Read for Decoded<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut written = 0;
        while written == 0 && !self.has_ended && !self.is_damaged {
            let bytes = self.bytes.fill_buf()?;
            self.has_ended = bytes.is_empty();
            let (result, read);
            (result, read, written) =
                self.decoder.decode_to_utf8_without_replacement(bytes, out, self.has_ended);
            self.is_damaged = matches!(result, DecoderResult::Malformed(..));
            self.bytes.consume(read);
        }
        if written == 0 && self.is_damaged {
            let why = "this UTF-16 text is damaged or cut short; save it again, as UTF-8";
            return Err(io::Error::other(why));
        }
        Ok(written)
    }
}

/// Text in the code page of Western Windows, in which Excel saves a plain "CSV".
pub(super) fn from_windows_1252(bytes: &[u8]) -> String {
    WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned()
}
