//! Finds where a Snappy stream can be cut, by walking its tags.
//!
//! A tag's length gives the next tag's offset, so one walk is bound by latency and is as slow as
//! decoding. Several walks are therefore interleaved. All but the first start at a guessed offset,
//! and nearly always land on true tags within a few steps. A wrong split point does no harm: its
//! stretch fails to decode, and the page is left to the plain decoder.

/// The common encoders start afresh after so many bytes of input.
pub(super) const BLOCK_BYTES: usize = 1 << 16;

const WALKS: usize = 4;
/// A walk notes where it is after every so many steps.
const STRIDE: usize = 32;

/// For each tag, the bytes that it takes and that it gives. Zeros where the length follows it.
const LENGTHS: [[u8; 2]; 256] = {
    let (mut lengths, mut tag) = ([[0; 2]; 256], 0);
    while tag < 256 {
        let length = (tag >> 2) as u8 + 1;
        lengths[tag] = match tag & 3 {
            0 if length > 60 => [0, 0],
            0 => [length + 1, length],
            1 => [2, (tag >> 2 & 7) as u8 + 4],
            2 => [3, length],
            _ => [5, length],
        };
        tag += 1;
    }
    lengths
};

/// A tag's offsets in the stored and in the decoded bytes.
#[derive(Clone, Copy, Default)]
struct TagOffsets {
    stored: usize,
    decoded: usize,
}

impl TagOffsets {
    /// Those of the next tag. Past the end they stay as they are.
    #[inline(always)]
    fn next(self, tags: &[u8]) -> Self {
        let Some(&tag) = tags.get(self.stored) else { return self };
        let [stored, decoded] = match LENGTHS[usize::from(tag)] {
            [0, _] => long_literal(&tags[self.stored..]),
            lengths => lengths.map(usize::from),
        };
        Self { stored: self.stored + stored, decoded: self.decoded + decoded }
    }

    /// The first tag from `stored` on, or else the one that `tags` does not have whole.
    fn walk_to(mut self, stored: usize, tags: &[u8]) -> Self {
        while self.stored < stored
            && let next = self.next(tags)
            && next.stored <= tags.len()
        {
            self = next;
        }
        self
    }
}

/// Its length follows the tag in one to four bytes.
#[cold]
fn long_literal(tags: &[u8]) -> [usize; 2] {
    let count = usize::from(tags[0] >> 2) - 59;
    let digits = tags[1..].iter().take(count).rev();
    let length = digits.fold(0, |sum, &digit| sum << 8 | usize::from(digit)) + 1;
    [1 + count + length, length]
}

/// The stored and the decoded length of the whole blocks at the start of `tags`.
pub(super) fn last_split_point(tags: &[u8]) -> Option<(usize, usize)> {
    let start = |walk: usize| tags.len() * walk / WALKS;
    let mut cursors: [_; WALKS] =
        std::array::from_fn(|walk| TagOffsets { stored: start(walk), decoded: 0 });
    let mut checkpoints = vec![cursors];
    while (0..WALKS).any(|walk| cursors[walk].stored < start(walk + 1)) {
        (0..STRIDE).for_each(|_| cursors = cursors.map(|cursor| cursor.next(tags)));
        checkpoints.push(cursors);
    }
    // Offsets that are known to be those of tags, in order.
    let (mut confirmed, mut at) = (vec![TagOffsets::default()], TagOffsets::default());
    for walk in 0..WALKS {
        let (end, mut before) = (start(walk + 1), None::<TagOffsets>);
        for cursor in
            checkpoints.iter().map(|cursors| cursors[walk]).take_while(|cursor| cursor.stored < end)
        {
            if let Some(before) = before.replace(cursor).filter(|before| before.stored == at.stored)
            {
                at = TagOffsets {
                    stored: cursor.stored,
                    decoded: at.decoded + cursor.decoded - before.decoded,
                };
            }
            at = at.walk_to(cursor.stored, tags);
            confirmed.push(at);
        }
    }
    let split = at.walk_to(tags.len(), tags).decoded / BLOCK_BYTES * BLOCK_BYTES;
    let mut at = *confirmed.iter().rfind(|tag| tag.decoded <= split)?;
    while at.decoded < split {
        at = at.next(tags);
    }
    (split > 0 && at.decoded == split).then_some((at.stored, split))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The tags of a stream, without its length.
    fn tags(text: &[u8]) -> Vec<u8> {
        let stream = snap::raw::Encoder::new().compress_vec(text).unwrap();
        stream[stream.iter().position(|byte| byte & 0x80 == 0).unwrap() + 1..].to_vec()
    }

    #[test]
    fn the_last_split_point_is_where_the_encoder_last_started_afresh() {
        let mut random = fastrand::Rng::with_seed(1);
        for letters in [1, 3, 20, 255] {
            let text = Vec::from_iter((0..5 * BLOCK_BYTES).map(|_| random.u8(..letters)));
            let split = |blocks| (tags(&text[..blocks * BLOCK_BYTES]).len(), blocks * BLOCK_BYTES);
            let (all, split_points) = (tags(&text), [1, 2, 3, 4, 5].map(split));
            let edges = split_points.iter().flat_map(|&(stored, _)| [stored - 1, stored]);
            for end in edges.chain([0, 1]).chain((0..20).map(|_| random.usize(..all.len()))) {
                let expected = split_points.iter().copied().rfind(|&(stored, _)| stored <= end);
                assert_eq!(
                    last_split_point(&all[..end]),
                    expected,
                    "{letters} letters, {end} bytes"
                );
            }
        }
    }
}
