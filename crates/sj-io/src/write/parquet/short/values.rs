//! Short texts, compared, hashed and copied sixteen bytes at a time.

use std::ops::Range;

use arrow_array::{Array, StringArray};
use xxhash_rust::xxh3::xxh3_64;

/// Statistics hold a text of this length whole.
const MOST_BYTES: usize = 64;
const WORD: usize = 16;
/// For each length, the bits of so many leading bytes.
const MASKS: [u128; WORD + 1] = {
    let (mut masks, mut length) = ([0; WORD + 1], 1);
    while length <= WORD {
        masks[length] = u128::MAX << (8 * (WORD - length));
        length += 1;
    }
    masks
};

/// The texts of a column that are not null.
pub(super) struct Texts<'a> {
    bytes: &'a [u8],
    spans: Vec<Range<u32>>,
}

impl<'a> Texts<'a> {
    /// `None` if there is none, or one is long.
    pub(super) fn of(array: &'a StringArray) -> Option<Self> {
        let offsets = array.value_offsets();
        let spans = offsets.iter().zip(&offsets[1..]).map(|(&from, &to)| from as u32..to as u32);
        if spans.clone().any(|span| span.len() > MOST_BYTES) {
            return None;
        }
        let spans: Vec<_> = match array.nulls() {
            Some(nulls) => spans.zip(nulls).filter(|own| own.1).map(|own| own.0).collect(),
            None => spans.collect(),
        };
        (!spans.is_empty()).then_some(Self { bytes: array.value_data(), spans })
    }

    pub(super) fn len(&self) -> usize {
        self.spans.len()
    }

    pub(super) fn total_bytes(&self, texts: Range<usize>) -> usize {
        self.spans[texts].iter().map(|span| (span.end - span.start) as usize).sum()
    }

    #[inline(always)]
    fn text(&self, span: &Range<u32>) -> &'a [u8] {
        &self.bytes[span.start as usize..span.end as usize]
    }

    /// The first sixteen bytes, padded with zeros. Texts whose heads differ order as those do.
    #[inline(always)]
    fn head(&self, span: &Range<u32>) -> u128 {
        let text = self.text(span);
        let word = self.bytes[span.start as usize..]
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|at| text.get(at).copied().unwrap_or(0)));
        u128::from_be_bytes(word) & MASKS[text.len().min(WORD)]
    }

    /// The least and the greatest.
    pub(super) fn extremes(&self) -> [&'a [u8]; 2] {
        let keyed = |span| (self.head(span), self.text(span));
        let mut ends = [keyed(&self.spans[0]); 2];
        for own in self.spans.iter().map(keyed) {
            if own.0 <= ends[0].0 || own.0 >= ends[1].0 {
                ends = [ends[0].min(own), ends[1].max(own)];
            }
        }
        ends.map(|(_, text)| text)
    }

    /// Appends them in the plain encoding: each with its length before it.
    pub(super) fn write_plain(&self, texts: Range<usize>, out: &mut Vec<u8>) {
        let mut at = out.len();
        out.resize(at + 4 * texts.len() + self.total_bytes(texts.clone()) + WORD, 0);
        for span in &self.spans[texts] {
            let text = self.text(span);
            let (length, rest) = out[at..].split_at_mut(4);
            length.copy_from_slice(&(text.len() as u32).to_le_bytes());
            rest[..WORD].copy_from_slice(&self.head(span).to_be_bytes());
            if text.len() > WORD {
                rest[..text.len()].copy_from_slice(text);
            }
            at += 4 + text.len();
        }
        out.truncate(at);
    }

    /// The distinct texts, and each text's place among them. `None` if nearly all are distinct, or
    /// their hashes collide too often.
    pub(super) fn dictionary(&self) -> Option<(Self, Vec<u32>)> {
        const FREE: u32 = u32::MAX;
        let mut slots = vec![FREE; (2 * self.len()).next_power_of_two()];
        let (mut spans, mut heads) = (Vec::<Range<u32>>::new(), Vec::new());
        let (mut places, mut probes_left) = (Vec::with_capacity(self.len()), 4 * self.len());
        for span in &self.spans {
            let (head, text) = (self.head(span), self.text(span));
            // With a fixed length, the hash has no branch to mispredict.
            let hash = if text.len() > WORD { xxh3_64(text) } else { xxh3_64(&head.to_le_bytes()) };
            let mut slot = hash as usize;
            loop {
                slot &= slots.len() - 1;
                if slots[slot] == FREE {
                    slots[slot] = spans.len() as u32;
                    spans.push(span.clone());
                    heads.push(head);
                    break;
                }
                let place = slots[slot] as usize;
                let other = self.text(&spans[place]);
                if heads[place] == head
                    && other.len() == text.len()
                    && (text.len() <= WORD || other == text)
                {
                    break;
                }
                (slot, probes_left) = (slot + 1, probes_left.checked_sub(1)?);
            }
            places.push(slots[slot]);
        }
        (8 * spans.len() < 7 * self.len()).then_some((Self { bytes: self.bytes, spans }, places))
    }
}
