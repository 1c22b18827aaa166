//! What the copies of a row are known by.
//!
//! A row's position can change when a task is retried, so a mark is made of its content alone: of
//! all that decides what it matches. Rows with one mark have the same matches.

use std::hash::{DefaultHasher, Hash, Hasher};

use sj_core::Rect;

const DIGEST: usize = size_of::<u128>();
pub(super) const RECT: usize = size_of::<Rect>();

/// A digest of a row's side, geometry and keys, and then its bounds. Spark sorts by the first
/// bytes fastest.
pub(super) type Mark = [u8; DIGEST + RECT];

/// `content` is the geometry and the keys. Every process of one build gives the same mark.
pub(super) fn mark<'a>(
    side: usize,
    content: impl Iterator<Item = Option<&'a [u8]>>,
    bounds: &Rect,
) -> Mark {
    let mut hashers = [0, 1].map(|half| {
        let mut hasher = DefaultHasher::new();
        hasher.write_usize(2 * side + half);
        hasher
    });
    content.for_each(|value| hashers.iter_mut().for_each(|hasher| value.hash(hasher)));
    let mut mark = Mark::default();
    mark[..DIGEST]
        .copy_from_slice(hashers.map(|hasher| hasher.finish().to_le_bytes()).as_flattened());
    mark[DIGEST..].copy_from_slice(rect_bytes(bounds).as_flattened());
    mark
}

/// The bounds in a mark, if that is what the bytes are.
pub(super) fn bounds_in(mark: &[u8]) -> Option<Rect> {
    rect_from(mark.get(DIGEST..)?)
}

pub(super) fn rect_bytes(rect: &Rect) -> [[u8; 4]; 4] {
    [rect.min_x, rect.min_y, rect.max_x, rect.max_y].map(f32::to_le_bytes)
}

pub(super) fn rect_from(bytes: &[u8]) -> Option<Rect> {
    let bounds: [[u8; 4]; 4] = bytes.as_chunks().0.try_into().ok()?;
    let [min_x, min_y, max_x, max_y] = bounds.map(f32::from_le_bytes);
    Some(Rect { min_x, min_y, max_x, max_y })
}
