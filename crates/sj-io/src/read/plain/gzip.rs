//! gzip (RFC 1952), of any number of members, which takes in bgzip.

use std::io::{BufReader, Read};

use flate2::bufread::MultiGzDecoder;

use super::spool::spool;
use crate::ReadOptions;
use crate::error::Fault;
use crate::read::file::SharedFile;

/// Text may grow to this size however small its file is.
const FREE_BYTES: u64 = 256 << 20;
/// Past that it may be this many times as long as the bytes that it came from.
const MAX_RATIO: u64 = 200;

pub(super) fn unpack(file: &SharedFile, options: &ReadOptions) -> Result<SharedFile, Fault> {
    let packed = BufReader::with_capacity(1 << 16, file.cursor(0).take(file.len()));
    let (mut decoder, mut total) = (MultiGzDecoder::new(packed), 0);
    spool(options, |buffer| {
        let count = decoder.by_ref().take(1 << 18).read_to_end(buffer).map_err(|error| {
            Fault::new(format!("broken gzip: {error}; the file may be cut short or damaged"))
        })?;
        total += count as u64;
        let consumed = file.len() - decoder.get_ref().get_ref().limit();
        if total > FREE_BYTES.max(MAX_RATIO * consumed) {
            return Err(Fault::new(format!(
                "it unpacks to more than {MAX_RATIO} times its size, and to more than {} MB; if that is right, unpack it first",
                FREE_BYTES >> 20
            )));
        }
        Ok(count > 0)
    })
}
