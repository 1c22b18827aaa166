//! Finds where a Snappy stream can be cut, by walking its tags.
//!
//! Each step waits for the last, so one walk is as slow as decoding. Several therefore go side by
//! side. All but the first start at a guess, and within a few steps nearly always fall in with the
//! true tags. Nothing rests on the outcome: a stretch that is cut wrongly fails to decode.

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

/// A tag's place in the stored and in the decoded bytes.
#[derive(Clone, Copy, Default)]
struct Place {
    stored: usize,
    decoded: usize,
}

impl Place {
    /// The next tag's place. Past the end it stays where it is.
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
pub(super) fn last_seam(tags: &[u8]) -> Option<(usize, usize)> {
    let start = |walk: usize| tags.len() * walk / WALKS;
    let mut places: [_; WALKS] =
        std::array::from_fn(|walk| Place { stored: start(walk), decoded: 0 });
    let mut trails = vec![places];
    while (0..WALKS).any(|walk| places[walk].stored < start(walk + 1)) {
        (0..STRIDE).for_each(|_| places = places.map(|place| place.next(tags)));
        trails.push(places);
    }
    // Places of true tags, in their order.
    let (mut marks, mut at) = (vec![Place::default()], Place::default());
    for walk in 0..WALKS {
        let (end, mut before) = (start(walk + 1), None::<Place>);
        for place in trails.iter().map(|places| places[walk]).take_while(|place| place.stored < end)
        {
            if let Some(before) = before.replace(place).filter(|before| before.stored == at.stored)
            {
                at = Place {
                    stored: place.stored,
                    decoded: at.decoded + place.decoded - before.decoded,
                };
            }
            at = at.walk_to(place.stored, tags);
            marks.push(at);
        }
    }
    let seam = at.walk_to(tags.len(), tags).decoded / BLOCK_BYTES * BLOCK_BYTES;
    let mut at = *marks.iter().rfind(|mark| mark.decoded <= seam)?;
    while at.decoded < seam {
        at = at.next(tags);
    }
    (seam > 0 && at.decoded == seam).then_some((at.stored, seam))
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
    fn the_last_seam_is_where_the_encoder_last_started_afresh() {
        let mut random = fastrand::Rng::with_seed(1);
        for letters in [1, 3, 20, 255] {
            let text = Vec::from_iter((0..5 * BLOCK_BYTES).map(|_| random.u8(..letters)));
            let seam = |blocks| (tags(&text[..blocks * BLOCK_BYTES]).len(), blocks * BLOCK_BYTES);
            let (all, seams) = (tags(&text), [1, 2, 3, 4, 5].map(seam));
            let edges = seams.iter().flat_map(|&(stored, _)| [stored - 1, stored]);
            for end in edges.chain([0, 1]).chain((0..20).map(|_| random.usize(..all.len()))) {
                let expected = seams.iter().copied().rfind(|&(stored, _)| stored <= end);
                assert_eq!(last_seam(&all[..end]), expected, "{letters} letters, {end} bytes");
            }
        }
    }
}
