//! Decodes one long Snappy stream on several threads.
//!
//! The format has no index, but its common encoders start afresh after every 64 KB of input. One
//! thread at a time reads on and walks the tags to such a split point; the stretch before it is then a
//! stream of its own. Most of the gain is that fresh memory is faulted in by all threads, and that
//! the stored bytes are never held whole.
//!
//! Each stretch is left to `snap`: a decoder with no branch on the kind of tag is slower on geometry,
//! by a fifth or more.

use std::io::{self, Read};

use parking_lot::Mutex;

use super::split_points::last_split_point;

/// Stored bytes in a stretch. It and what it gives stay in a core's cache.
const STRETCH_BYTES: usize = 1 << 18;
/// The longest varint of a length.
const HEADER_BYTES: usize = 5;
/// The walk is not shared, so more would only wait for it.
const MOST_THREADS: usize = 4;

/// No tag gives more than 64 bytes for 3.
pub(super) const MOST_GROWTH: u64 = 22;

/// Fills `output` from the stream that is all of `input`. `None` if it has no split points, or is damaged:
/// a plain decoder must then decide.
pub(super) fn decode(
    mut input: io::Take<impl Read + Send>,
    output: &mut [u8],
    threads: usize,
) -> Option<()> {
    let mut header = [0; HEADER_BYTES];
    input.read_exact(&mut header).ok()?;
    if snap::raw::decompress_len(&header) != Ok(output.len()) {
        return None;
    }
    let carried = header[header.iter().position(|byte| byte & 0x80 == 0)? + 1..].to_vec();
    let splitter = Mutex::new(Some(StreamSplitter { input, carried, output }));
    let work = || {
        if decode_stretches(&splitter).is_none() {
            *splitter.lock() = None;
        }
    };
    on_threads(threads, work);
    splitter.into_inner()?.is_at_end().then_some(())
}

/// Calls `work` on the calling thread and a few more. They are not of the pool, for which a worker of
/// a pipeline must not wait.
pub(super) fn on_threads(threads: usize, work: impl Fn() + Sync) {
    std::thread::scope(|scope| {
        for _ in 1..threads.min(MOST_THREADS) {
            // Without it, the others do its share.
            let _ = std::thread::Builder::new().spawn_scoped(scope, &work);
        }
        work();
    });
}

fn decode_stretches(splitter: &Mutex<Option<StreamSplitter<impl Read>>>) -> Option<()> {
    let mut buffer = vec![0; HEADER_BYTES + STRETCH_BYTES];
    loop {
        let (length, output) = splitter.lock().as_mut()?.next(&mut buffer[HEADER_BYTES..])?;
        if output.is_empty() {
            return Some(());
        }
        for (place, byte) in buffer[..HEADER_BYTES].iter_mut().enumerate() {
            let more = if place + 1 < HEADER_BYTES { 0x80 } else { 0 };
            *byte = (output.len() >> (7 * place)) as u8 & 0x7f | more;
        }
        // It fails if a copy reaches back across the split point.
        snap::raw::Decoder::new().decompress(&buffer[..HEADER_BYTES + length], output).ok()?;
    }
}

struct StreamSplitter<'a, R> {
    input: io::Take<R>,
    /// What has been read past the last split point.
    carried: Vec<u8>,
    output: &'a mut [u8],
}

impl<'a, R: Read> StreamSplitter<'a, R> {
    fn is_at_end(&self) -> bool {
        self.output.is_empty() && self.carried.is_empty() && self.input.limit() == 0
    }

    /// Puts the next stretch in `buffer`. Returns its length, and its place in the output.
    fn next(&mut self, buffer: &mut [u8]) -> Option<(usize, &'a mut [u8])> {
        let carried = self.carried.len();
        let filled = (carried as u64 + self.input.limit()).min(buffer.len() as u64) as usize;
        buffer[..carried].copy_from_slice(&self.carried);
        self.input.read_exact(&mut buffer[carried..filled]).ok()?;
        let (stored, decoded) = match self.input.limit() {
            0 => (filled, self.output.len()),
            _ => last_split_point(&buffer[..filled])?,
        };
        buffer[stored..filled].clone_into(&mut self.carried);
        let output = self.output.split_off_mut(..decoded)?;
        (stored == 0 || decoded > 0).then_some((stored, output))
    }
}

#[cfg(test)]
mod tests {
    use super::super::split_points::BLOCK_BYTES;
    use super::*;

    /// Noise, runs and repeats, so that there are tags of all lengths.
    fn text(random: &mut fastrand::Rng, length: usize) -> Vec<u8> {
        let mut bytes = vec![7];
        while bytes.len() < length {
            let count = 1 << random.usize(..=17) >> random.usize(..12);
            match random.u8(..3) {
                0 => bytes.extend((0..count).map(|_| random.u8(..))),
                1 => bytes.extend(std::iter::repeat_n(random.u8(..), count)),
                _ => {
                    let start = bytes.len().saturating_sub(random.usize(1..5000));
                    bytes.extend_from_within(start..bytes.len().min(start + count));
                }
            }
        }
        bytes.truncate(length);
        bytes
    }

    fn decoded(stream: &[u8], length: usize, threads: usize) -> Option<Vec<u8>> {
        let mut output = vec![0; length];
        decode(stream.take(stream.len() as u64), &mut output, threads).map(|()| output)
    }

    #[test]
    fn streams_of_any_length_decode_to_what_was_encoded() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in [9, BLOCK_BYTES, 1 << 20, (1 << 20) + 1, 3_000_000] {
            let text = text(&mut random, length);
            let stream = snap::raw::Encoder::new().compress_vec(&text).unwrap();
            for threads in [1, 3] {
                assert!(decoded(&stream, length, threads).as_ref() == Some(&text), "{length}");
            }
        }
    }

    #[test]
    fn a_stream_whose_copies_cross_the_split_points_is_left_to_a_plain_decoder() {
        // 64 literal bytes, and then 2^17 - 1 copies of the last 64.
        let mut stream = [&[0x80, 0x80, 0x80, 4, 60 << 2, 63][..], &[5; 64]].concat();
        stream.extend([63 << 2 | 2, 64, 0].repeat((1 << 17) - 1));
        assert!(snap::raw::Decoder::new().decompress_vec(&stream) == Ok(vec![5; 1 << 23]));
        assert!(decoded(&stream, 1 << 23, 2).is_none());
    }

    #[test]
    fn damage_never_gives_other_bytes_than_a_plain_decoder_does() {
        let mut random = fastrand::Rng::with_seed(2);
        let sound = snap::raw::Encoder::new().compress_vec(&text(&mut random, 2 << 20)).unwrap();
        let mut refused = 0;
        for round in 0..200 {
            let (mut stream, at) = (sound.clone(), random.usize(4..sound.len()));
            match round % 4 {
                0 => stream.truncate(at),
                1 => stream.extend([0, 0]),
                _ => stream[at] = random.u8(..),
            }
            match decoded(&stream, 2 << 20, 2) {
                Some(bytes) => {
                    assert!(snap::raw::Decoder::new().decompress_vec(&stream) == Ok(bytes))
                }
                None => refused += 1,
            }
        }
        assert!((100..200).contains(&refused), "{refused}");
    }
}
