//! One gzip member (RFC 1952) whose pieces are compressed on many threads. Some readers stop after a
//! first member, so each piece is only flushed to a whole byte, and their checksums are combined.

use std::io::{self, Write};

use flate2::write::DeflateEncoder;
use flate2::{Compression, Crc};

/// Deflate, with no name and no time, from an unknown system.
const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 255];
/// A last block with nothing in it.
const LAST_BLOCK: [u8; 2] = [3, 0];

pub(super) struct Piece {
    pub(super) bytes: Vec<u8>,
    sum: Crc,
}

impl Piece {
    pub(super) fn of(text: &[u8]) -> io::Result<Self> {
        let (mut encoder, mut sum) =
            (DeflateEncoder::new(Vec::new(), Compression::default()), Crc::new());
        sum.update(text);
        encoder.write_all(text)?;
        encoder.flush()?;
        // Dropping the encoder would end the stream.
        Ok(Self { bytes: std::mem::take(encoder.get_mut()), sum })
    }
}

/// The checksum so far, once the header is written.
#[derive(Default)]
pub(super) struct Member(Option<Crc>);

impl Member {
    pub(super) fn append(&mut self, piece: &Piece, out: &mut dyn Write) -> io::Result<()> {
        if self.0.is_none() {
            out.write_all(&HEADER)?;
        }
        self.0.get_or_insert_default().combine(&piece.sum);
        out.write_all(&piece.bytes)
    }

    /// At least one piece must have been appended.
    pub(super) fn finish(self, out: &mut dyn Write) -> io::Result<()> {
        let sum = self.0.unwrap_or_default();
        out.write_all(
            &[&LAST_BLOCK[..], &sum.sum().to_le_bytes(), &sum.amount().to_le_bytes()].concat(),
        )
    }
}
