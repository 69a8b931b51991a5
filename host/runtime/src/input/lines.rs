//! The one way in which a user's file is read: as numbered lines, whatever saved it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs_io::DecodeReaderBytes;

use super::origin::Origin;
use crate::{Result, text};

const NOT_TEXT: &str = "this is not text; save a workbook or an array as CSV, unpack an archive, \
    and save UTF-16 with a byte-order mark";

/// A line without its end.
#[derive(Debug)]
pub(super) struct Line {
    /// Counted from 1.
    pub(super) number: usize,
    pub(super) text: String,
}

impl Line {
    pub(super) fn is_blank(&self) -> bool {
        self.text.trim().is_empty()
    }
}

/// The lines of a file or a pipe, one at a time. Reading goes on after a line that is too long, and
/// ends at any other fault.
pub(super) struct Lines {
    origin: Origin,
    bytes: Box<dyn BufRead + Send>,
    most_bytes: usize,
    /// The first line, from when it is judged until it is given.
    first: Option<Vec<u8>>,
    number: usize,
    /// Whether the last line ended in a carriage return, which a line feed may complete.
    is_after_return: bool,
    /// Whether the rest of a line that was too long is still to be passed over.
    is_mid_line: bool,
    has_warned: bool,
}

impl Lines {
    /// Opens a file whose lines have at most `most_bytes` each.
    pub(super) fn open(path: &Path, most_bytes: usize) -> Result<Self> {
        let origin = Origin::new(path);
        Self::new(File::open(path).map_err(|error| origin.fault(error))?, origin, most_bytes)
    }

    /// Reads on from where `file` stands. One that is no text at all is refused at once.
    pub(super) fn new(
        file: impl Read + Send + 'static,
        origin: Origin,
        most_bytes: usize,
    ) -> Result<Self> {
        let mut lines = Self {
            bytes: Box::new(BufReader::new(DecodeReaderBytes::new(file))),
            origin,
            most_bytes,
            first: None,
            number: 0,
            is_after_return: false,
            is_mid_line: false,
            has_warned: false,
        };
        lines.first = lines.read().map_err(|error| lines.origin.fault(error))?;
        if lines.first.as_deref().is_some_and(is_binary) {
            return Err(lines.origin.fault_at(1, NOT_TEXT));
        }
        Ok(lines)
    }

    /// Reads to the end of the line, or until it is too long. `None` is the end of the file.
    fn read(&mut self) -> io::Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        self.is_mid_line = true;
        while self.is_mid_line && line.len() <= self.most_bytes {
            let buffer = match self.bytes.fill_buf() {
                Ok([]) => {
                    self.is_mid_line = false;
                    return Ok((!line.is_empty()).then_some(line));
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                buffer => buffer?,
            };
            if std::mem::take(&mut self.is_after_return) && buffer[0] == b'\n' {
                self.bytes.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            line.extend_from_slice(&buffer[..end.unwrap_or(buffer.len())]);
            self.is_mid_line = end.is_none();
            self.is_after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.bytes.consume(used);
        }
        Ok(Some(line))
    }

    fn read_next(&mut self) -> io::Result<Option<Vec<u8>>> {
        if self.first.is_some() {
            return Ok(self.first.take());
        }
        while self.is_mid_line {
            self.read()?;
        }
        self.read()
    }

    fn decode(&mut self, bytes: &[u8]) -> String {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        // It is slow, and a result is one long line that is nearly all digits.
        bytes
            .chunks(256)
            .filter(|part| !part.is_ascii())
            .for_each(|part| _ = detector.feed(part, false));
        detector.feed(b"", true);
        // A label is too short to show its language, so the detector is told to expect a Western one.
        let (text, encoding, _) = detector.guess(Some(b"fr"), Utf8Detection::Allow).decode(bytes);
        if encoding.name() != "UTF-8" && !std::mem::replace(&mut self.has_warned, true) {
            let name = encoding.name();
            self.origin.warn_at(self.number, format!("this is not UTF-8, so it is read as {name}"));
        }
        text.into_owned()
    }
}

impl Iterator for Lines {
    type Item = Result<Line>;

    fn next(&mut self) -> Option<Self::Item> {
        let bytes = self.read_next().transpose()?;
        self.number += 1;
        Some(match bytes {
            Ok(bytes) if bytes.len() <= self.most_bytes => {
                Ok(Line { number: self.number, text: self.decode(&bytes) })
            }
            Ok(_) => Err(self.origin.fault_at(self.number, over("the line", self.most_bytes))),
            Err(error) => {
                self.bytes = Box::new(io::empty());
                Err(self.origin.fault_at(self.number, error))
            }
        })
    }
}

/// Whether a file with this first line is no text. A NUL alone spoils only its line.
fn is_binary(line: &[u8]) -> bool {
    memchr::memchr(0, line).is_some()
        && line.iter().filter(|&&byte| byte < b' ' && byte != b'\t').nth(1).is_some()
}

/// The whole text of a file of at most `most_bytes`, with a line feed after each line.
pub(super) fn read_all(path: &Path, most_bytes: usize) -> Result<String> {
    let origin = Origin::new(path);
    let size = path.metadata().map_or(0, |file| file.len());
    if size > most_bytes as u64 {
        let file = format!("at {}, the file", text::bytes(size.into()));
        return Err(origin.fault(over(&file, most_bytes)));
    }
    join(&origin, Lines::open(path, most_bytes)?, most_bytes)
}

/// One text in which each of `lines` keeps its number.
pub(super) fn join(
    origin: &Origin,
    lines: impl Iterator<Item = Result<Line>>,
    most_bytes: usize,
) -> Result<String> {
    let mut whole = String::new();
    for line in lines {
        let Line { number, text } = line?;
        if text.contains('\0') {
            return Err(origin.fault_at(number, NOT_TEXT));
        }
        if whole.len() + text.len() > most_bytes {
            return Err(origin.fault(over("the file", most_bytes)));
        }
        if whole.is_empty() {
            // Moved and not copied, since a result is one long line.
            whole = text;
            whole.insert_str(0, &"\n".repeat(number - 1));
        } else {
            whole += &text;
        }
        whole.push('\n');
    }
    if whole.trim().is_empty() { Err(origin.fault("it is empty")) } else { Ok(whole) }
}

fn over(what: &str, most_bytes: usize) -> String {
    format!("{what} is over the limit of {}", text::bytes(most_bytes as u128))
}
